# Makes a new import key, to which factories wrap the ECU keys that they send to the PSA. The old
# key stays until it is retired.
type: unisuf.plan.v1
name: rotate-import-key

parameters:
  old: {help: "the label of the key in use, such as import-1"}
  new: {help: "the new key's label, such as import-2"}
  algorithm: {help: "rsa2048, rsa3072 or rsa4096", default: rsa3072}
  validity: {help: of the new certificate, default: 3y}
  origin: {help: "vault or token; by default token if that has keys born in it", default: ""}

steps:
  - {do: generate, token: psa, keys: $new, purpose: receiving, algorithm: $algorithm,
     origin: $origin}
  - {do: install, token: psa}
  - {do: certify, token: psa, key: $new, like: $old, validity: $validity}
  - {do: backup}
