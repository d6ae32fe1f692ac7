# Rebuilds what is lost of the directory and the tokens from a backup, and leaves what is intact.
# TLS and audit keys were in no backup: a token that lacks them gets new ones, certified anew.
type: unisuf.plan.v1
name: restore

parameters:
  backup: {help: "the backup's file: absolute, or within the directory"}
  tokens: {help: the online tokens, default: pss psa cms gateway vcm operator}
  kind: {help: "described (in tokens/NAME/token.yaml), softhsm or nss", default: described}
  validity: {help: of new certificates, default: 400d}
  keys: {help: "for a host that asks: the labels of its own keys, such as 'tls audit'", default: ""}

steps:
  - {do: unpack, input: $backup}
  - {do: token, token: [root, $tokens], kind: $kind}
  - {do: install, token: [root, $tokens]}
  - {do: recreate, token: $tokens, keys: $keys, validity: $validity}
  - {do: backup}
