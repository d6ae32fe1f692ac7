# The policy of the development stack: that for production, with the suites that SoftHSM can do
# and one general key.
# `unisuf-pss check FILE` checks it, and SIGHUP makes a service read it again.
type: unisuf.policy.v1

# The roles that may call each operation of schema/openapi.yaml.
operations:
  # Each service
  show-status: [operator, auditor, vcm]
  # PSS
  open-round: [vcm]
  open-preparation: [vcm]
  sign-steps: [vcm, pda, pia, psa]
  show-rounds: [operator, auditor]
  # PSA
  make-software-key: [vcm]
  seal-segments: [vcm]
  seal-instructions: [pda, pia]
  make-key-material: [pia]
  make-ecu-keys: [operator]
  export-ecu-keys: [operator]
  import-ecu-keys: [operator]
  # PSA and CMS
  rewrap-keys: [operator]
  show-key-usage: [operator, auditor]
  # CMS
  enrol-supplier: [operator]
  revoke-supplier: [operator]
  show-suppliers: [operator, auditor, pss, psa]
  enrol-vehicles: [operator]
  revoke-vehicle: [operator]
  show-vehicles: [operator, auditor, pss, psa]
  import-fleet: [operator]
  store-ecu-keys: [operator]
  fetch-stored-keys: [psa]
  renew-stored-keys: [psa]
  publish-release: [vcm]
  withdraw-release: [operator]
  show-releases: [operator, auditor, pss, psa]
  make-offer: [vcm]
  record-report: [vcm]
  show-history: [operator, auditor]
  add-crls: [operator]
  show-crls: [operator, auditor]
  register-signer: [pss]
  show-signers: [operator, auditor]
  read-audit: [auditor]

# Who takes each step of a round, and which steps must be in the ledger before it.
steps:
  # A preparation round
  software-key: {role: vcm}
  encased-software: {role: vcm, after: [software-key]}
  # A vehicle's round
  offer: {role: vcm}
  software-list: {role: vcm}
  seal-download: {role: pda, after: [software-list]}
  download-instructions: {role: pda, after: [seal-download]}
  dkm: {role: pda, after: [download-instructions]}
  key-material: {role: pia, after: [software-list]}
  ska: {role: psa, after: [key-material]}
  mkm: {role: psa, after: [ska]}
  seal-install: {role: pia, after: [mkm]}
  installation-instructions: {role: pia, after: [seal-install]}
  ikm: {role: pia, after: [installation-instructions]}
  vuup: {role: vcm, after: [dkm, ikm]}
  vuup-url: {role: vcm, after: [vuup]}

rounds:
  longest: 7d
  preparation: 6h

# In order of preference.
suites:
  - rsa-oaep-sha256
  - ecdh-x963-sha256-aes256kw
  - rsa-oaep-sha1
  - ecdh-null-aes256kw

# The trusted application in the vehicle that may use each kind of key. A further category, such as
# `diagnostics: {holder: cia, bits: 256, required: false}`, is a further stored key for each ECU.
categories:
  download: {holder: cda}
  install: {holder: cia}
  software: {holder: cia}
  security-access: {holder: cia, bits: 128}

# Keys that sign any digest.
general_keys:
  release: {callers: [signer]}

# A CRL that was loaded is always enforced. With `true`, each CA must also have a fresh one.
require_fresh_crl:
  producer: false
  vehicles: false
  suppliers: false
  general: false
