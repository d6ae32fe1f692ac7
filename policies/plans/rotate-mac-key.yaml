# Makes a new key for the MACs on the PSA's or the CMS's records. The backup comes before the
# installation, so that no record can depend on a key that has no backup.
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
