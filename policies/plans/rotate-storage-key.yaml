# A successor for the PSA's storage key. It is in a proved backup before the PSA's token gets it.
type: unisuf.plan.v1
name: rotate-storage-key

parameters:
  new: {help: "the new key's label, such as storage-2"}

steps:
  - {do: generate, token: psa, keys: $new, purpose: storage, algorithm: aes256}
  - {do: backup}
  - {do: install, token: psa}
