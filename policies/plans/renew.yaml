# Issues new certificates for the same keys. The old certificates move to pki/superseded/.
type: unisuf.plan.v1
name: renew

parameters:
  tokens: {help: "one or more, such as 'pss psa cms'"}
  keys: {help: "their labels; by default all but CAs, retired and revoked keys", default: ""}
  hosts: {help: "new DNS names and IP addresses for a server", default: ""}
  validity: {help: of the new certificates, default: 400d}

steps:
  - {do: renew, token: $tokens, keys: $keys, hosts: $hosts, validity: $validity}
  - {do: backup}
