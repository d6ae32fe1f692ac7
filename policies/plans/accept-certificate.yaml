# Takes back the certificate that answers request-certificate. If it is a CA's, renew that CA's
# certificates afterwards, so that their chains lead to the owner's root.
type: unisuf.plan.v1
name: accept-certificate

parameters:
  token: {help: "the key's token", default: root}
  key: {help: "its label", default: producer-root}
  certificate: {help: "the answer with its intermediates: absolute, or within the directory"}
  anchor: {help: "the root of the CA that answered, likewise"}

steps:
  - {do: accept, token: $token, key: $key, input: $certificate, anchor: $anchor}
  - {do: backup}
