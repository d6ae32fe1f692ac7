# A successor for a MAC key. It is in a proved backup before the service's token gets it.
type: unisuf.plan.v1
name: rotate-mac-key

parameters:
  token: {help: "psa for the key-record MAC, cms for the enrolment MAC"}
  new: {help: "the new key's label, such as record-mac-2"}
  origin: {help: "vault or token; by default token if that has keys born in it", default: ""}

steps:
  - {do: generate, token: $token, keys: $new, purpose: mac, algorithm: aes256, origin: $origin}
  - {do: backup}
  - {do: install, token: $token}
