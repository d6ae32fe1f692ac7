# Sets up the token of another replica of a service. The token gets the service's shared keys, and
# makes its own TLS and audit keys. Run this again after a rotation, to give the replica the keys
# that it lacks.
type: unisuf.plan.v1
name: add-replica

parameters:
  of: {help: "the token to take after, such as pss"}
  token: {help: "the replica's token, such as pss-2"}
  hosts: {help: "its DNS names and IP addresses, if not those of the other", default: ""}
  kind: {help: "described (in tokens/NAME/token.yaml), softhsm or nss", default: described}
  validity: {help: of its certificates, default: 400d}
  keys: {help: "for a host that asks: the labels of its own keys, such as 'tls audit'", default: ""}

steps:
  - {do: token, token: $token, kind: $kind}
  - {do: install, token: $token, from: $of}
  - {do: recreate, token: $token, from: $of, hosts: $hosts, keys: $keys, validity: $validity}
  - {do: backup}
