# Makes a new TLS or audit key, inside the token that will use it. The old key stays until it is
# retired.
type: unisuf.plan.v1
name: rotate-local-key

parameters:
  token: {help: "the token, such as psa"}
  old: {help: "the label of the key in use, such as tls"}
  new: {help: "the new key's label, such as tls-2"}
  validity: {help: of the new certificate, default: 400d}

steps:
  - {do: generate-in-place, token: $token, keys: $new, algorithm: p256}
  - {do: certify, token: $token, key: $new, like: $old, validity: $validity}
  - {do: backup}
