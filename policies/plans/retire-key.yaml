# Destroys a key in online tokens, once no service is configured with it. A key from the vault
# stays there for old database backups, and is installed no more.
type: unisuf.plan.v1
name: retire-key

parameters:
  tokens: {help: "the token, and its replicas"}
  key: {help: "the key's label"}
  of: {help: "for replicas, the token that they take after", default: ""}

steps:
  - {do: retire, token: $tokens, key: $key, from: $of}
  - {do: backup}
