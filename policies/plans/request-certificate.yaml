# Writes a PKCS #10 request, so that an outside CA can certify one of our keys. By default the key
# is the Producer's root, which then becomes an issuing CA under the outside CA.
type: unisuf.plan.v1
name: request-certificate

parameters:
  token: {help: "the key's token", default: root}
  key: {help: "its label", default: producer-root}

steps:
  - {do: request, token: $token, key: $key}
