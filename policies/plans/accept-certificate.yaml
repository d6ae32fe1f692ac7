# Files the certificate that an outside CA issued in answer to request-certificate.yaml. If it is
# for one of our CAs, run renew.yaml afterwards, so that the chains below lead to the outside CA's
# root.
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
