# Adds a general key to the PSS, for signing files such as boot images and update bundles. The
# general root certifies it. The policy says which roles may use it.
type: unisuf.plan.v1
name: add-general-key

parameters:
  key: {help: "its label, such as release"}
  algorithm: {help: "p256, p384, rsa3072 or rsa4096", default: p256}
  extended_key_usage: {help: "such as codeSigning; RAUC by default wants none", default: ""}
  validity: {help: of the new certificate, default: 10y}
  origin: {help: "vault or token; by default token if that has keys born in it", default: ""}

steps:
  - {do: generate, token: pss, keys: $key, purpose: signing, algorithm: $algorithm,
     origin: $origin}
  - {do: install, token: pss}
  - {do: certify, token: pss, key: $key, issuer: general-root, validity: $validity,
     extended_key_usage: $extended_key_usage}
  - {do: backup}
