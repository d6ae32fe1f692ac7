# Rebuilds the ceremony directory and the root token from a backup. It needs no other token.
type: unisuf.plan.v1
name: restore-root

parameters:
  backup: {help: "the backup's file: absolute, or within the directory"}
  kind: {help: "described (in tokens/root/token.yaml), softhsm or nss", default: described}

steps:
  - {do: unpack, input: $backup}
  - {do: token, token: root, kind: $kind}
  - {do: install, token: root}
  - {do: backup}
