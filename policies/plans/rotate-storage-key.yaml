# Makes a new storage key, under which the PSA wraps software keys and ECU keys. The backup comes
# before the installation, so that no stored key can depend on a key that has no backup.
type: unisuf.plan.v1
name: rotate-storage-key

parameters:
  new: {help: "the new key's label, such as storage-2"}
  origin: {help: "vault or token; by default token if that has keys born in it", default: ""}

steps:
  - {do: generate, token: psa, keys: $new, purpose: storage, algorithm: aes256, origin: $origin}
  - {do: backup}
  - {do: install, token: psa}
