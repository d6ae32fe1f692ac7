# Makes a key in a token that takes no part in ceremonies, and a request for certify-request.yaml.
# Run this on that token's host. There are no custodians there, so the new key signs the transcript.
type: unisuf.plan.v1
name: remote-key
transcript_signer: {token: $token, key: $key}

parameters:
  token: {help: "the token's name"}
  key: {help: "the new key's label, such as tls"}
  kind: {help: "described (in tokens/NAME/token.yaml), softhsm or nss", default: described}

steps:
  - {do: token, token: $token, kind: $kind}
  - {do: generate-in-place, token: $token, keys: $key, algorithm: p256}
  - {do: request, token: $token, key: $key, subject: $token $key}
