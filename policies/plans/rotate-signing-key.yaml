# Makes a new signing key for the PSS: one of the four that sign packages, or a general key. The old
# key stays until it is retired.
type: unisuf.plan.v1
name: rotate-signing-key

parameters:
  old: {help: "the label of the key in use, such as vcm"}
  new: {help: "the new key's label, such as vcm-2"}
  algorithm: {help: "p256, p384, rsa3072 or rsa4096", default: p256}
  validity: {help: of the new certificate, default: 3y}
  origin: {help: "vault or token; by default token if that has keys born in it", default: ""}

steps:
  - {do: generate, token: pss, keys: $new, purpose: signing, algorithm: $algorithm,
     origin: $origin}
  - {do: install, token: pss}
  - {do: certify, token: pss, key: $new, like: $old, validity: $validity}
  - {do: backup}
