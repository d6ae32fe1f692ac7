# A request (PKCS #10) for a key of ours, to a CA that is elsewhere. By default it is for the
# Producer root, which then becomes an issuing CA under the owner's root.
type: unisuf.plan.v1
name: request-certificate

parameters:
  token: {help: "the key's token", default: root}
  key: {help: "its label", default: producer-root}

steps:
  - {do: request, token: $token, key: $key}
