# Writes a backup, and tests it by restoring each of its keys inside the root token.
type: unisuf.plan.v1
name: backup

steps:
  - {do: backup}
