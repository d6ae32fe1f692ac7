# The policy for production: who may do what, and in which order. Anything not listed is denied.
# `unisuf-pss check FILE` checks a policy, and SIGHUP makes a service read its policy again.
type: unisuf.policy.v1

# The roles that may call each operation of schema/openapi.yaml.
operations:
  # Every service
  show-status: [operator, auditor, vcm]
  # Producer Signing Service (PSS)
  open-round: [vcm]
  open-preparation: [vcm]
  sign-steps: [vcm, pda, pia, psa]
  show-rounds: [operator, auditor]
  # Producer Security Agent (PSA)
  make-software-key: [vcm]
  seal-segments: [vcm]
  seal-instructions: [pda, pia]
  make-key-material: [pia]
  make-ecu-keys: [operator]
  export-ecu-keys: [operator]
  import-ecu-keys: [operator]
  start-campaign: [operator]
  # PSA and CMS
  rewrap-keys: [operator]
  show-key-usage: [operator, auditor]
  # Cryptographic Material Storage (CMS)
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
  show-releases: [operator, auditor, approver, pss, psa]
  set-group: [operator]
  open-campaign: [operator]
  advance-campaign: [operator]
  pause-campaign: [operator]
  resume-campaign: [operator]
  cancel-campaign: [operator]
  show-campaigns: [operator, auditor, approver]
  make-offer: [vcm]
  record-report: [vcm]
  show-history: [operator, auditor]
  add-crls: [operator]
  show-crls: [operator, auditor]
  register-signer: [pss]
  show-signers: [operator, auditor]
  read-audit: [auditor]
  show-approvals: [approver, operator, auditor]
  approve-request: [approver]
  reject-request: [approver, operator]

# With `by-campaign`, only a campaign offers a release to vehicles. With `at-once`, encasing offers
# it to every vehicle that has the part. A running site changes this in the order that
# guides/release-engineer.md gives.
releases: by-campaign

# How many other people must approve an operation, and the name of this site in their approvals. A
# general key takes `approvals` beside its `callers`.
approvals:
  start-campaign: 2
  # enrol-supplier: 1
  # export-ecu-keys: 2
# site: plant-1

# The role that takes each step of a round, and the steps that must have happened first.
steps:
  # A preparation round, which encases a supplier's image
  software-key: {role: vcm}
  encased-software: {role: vcm, after: [software-key]}
  # A vehicle's round, which makes the package for one order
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

# How far ahead an order may expire, and how long a preparation round lasts.
rounds:
  longest: 7d
  preparation: 6h

# The ways in which a key may be wrapped to a vehicle, the preferred way first.
suites:
  - rsa-oaep-sha256
  - ecdh-x963-sha256-aes256kw

# The kinds of key in a package. The holder is the part of the vehicle that may use the key: its
# download agent (cda) or its installation agent (cia). To give each ECU another key, add a category
# such as `diagnostics: {holder: cia, bits: 256, required: false}`.
categories:
  download: {holder: cda}
  install: {holder: cia}
  software: {holder: cia}
  security-access: {holder: cia, bits: 128}

# General keys sign any digest, outside rounds. List each with the roles that may use it, such as
# `release: {callers: [signer]}`.
general_keys: {}

# A certificate revocation list (CRL) that was loaded is always enforced. With `true`, each CA under
# that set of anchors must also have a CRL that is not past its next update.
require_fresh_crl:
  producer: false
  vehicles: false
  suppliers: false
  general: false
