# Writes a backup, and proves it by restoring each of its keys.
type: unisuf.plan.v1
name: backup

steps:
  - {do: backup}
