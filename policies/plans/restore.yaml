# Rebuilds from a backup whatever the ceremony directory and the tokens have lost, and leaves what
# is intact. No backup has TLS and audit keys, so a token that lacks them gets new keys and
# certificates.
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
