# Destroys a key in online tokens. Run this once no service's configuration names the key. If the
# vault has the key, it keeps it for old database backups, but gives it to no token.
type: unisuf.plan.v1
name: retire-key

parameters:
  tokens: {help: "the token, and its replicas"}
  key: {help: "the key's label"}
  of: {help: "for replicas, the token that they take after", default: ""}

steps:
  - {do: retire, token: $tokens, key: $key, from: $of}
  - {do: backup}
