# Makes the tokens and certificates of a development stack. `unisuf-dev up` runs this plan. Never
# use it in production.
type: unisuf.plan.v1
name: development
once: true

parameters:
  services: {help: "the kind of token for PSS, PSA and CMS: softhsm or nss", default: softhsm}
  hosts: {help: the servers' names and addresses, default: "localhost 127.0.0.1 ::1"}

steps:
  # A development stack has no custodians, so its one share stays in the directory.
  - {do: custodians, threshold: 1, custodians: 1, keep_share: true}
  - {do: token, token: [root, gateway, vcm], kind: softhsm, empty: true}
  - {do: token, token: [pss, psa, cms], kind: $services, empty: true}

  # The two roots, and the key that signs transcripts.
  - {do: generate, token: root, keys: [producer-root, general-root], purpose: signing,
     algorithm: p256}
  - {do: generate, token: root, keys: transcript, purpose: signing, algorithm: p256}
  - {do: install, token: root}
  - {do: authority, key: producer-root, subject: Producer root, organisation: UniSUF development,
     validity: 10y}
  - {do: authority, key: general-root, subject: General root, organisation: UniSUF development,
     validity: 10y}
  - {do: certify, token: root, key: transcript, issuer: producer-root, validity: 10y,
     signer: ceremony}

  # Replicas share these keys, and they must survive a lost token. So they are made offline, kept in
  # the vault, and installed from there.
  - {do: generate, token: pss, keys: [vcm, pda, pia, psa, release], purpose: signing,
     algorithm: p256}
  - {do: generate, token: psa, keys: storage-1, purpose: storage, algorithm: aes256}
  - {do: generate, token: psa, keys: record-mac-1, purpose: mac, algorithm: aes256}
  - {do: generate, token: psa, keys: import-1, purpose: receiving, algorithm: rsa2048}
  - {do: generate, token: cms, keys: enrolment-mac-1, purpose: mac, algorithm: aes256}
  - {do: install, token: [pss, psa, cms]}
  - {do: certify, token: pss, key: vcm, issuer: producer-root, validity: 2y, signer: vcm}
  - {do: certify, token: pss, key: pda, issuer: producer-root, validity: 2y, signer: pda}
  - {do: certify, token: pss, key: pia, issuer: producer-root, validity: 2y, signer: pia}
  - {do: certify, token: pss, key: psa, issuer: producer-root, validity: 2y, signer: psa}
  - {do: certify, token: pss, key: release, issuer: general-root, validity: 2y}
  - {do: certify, token: psa, key: import-1, issuer: producer-root, validity: 2y}

  # TLS and audit keys never leave the token that made them.
  - {do: generate-in-place, token: pss, keys: [tls, audit], algorithm: p256}
  - {do: certify, token: pss, key: tls, issuer: producer-root, validity: 2y,
     role: pss, hosts: $hosts}
  - {do: certify, token: pss, key: audit, issuer: producer-root, validity: 2y,
     signer: audit, service: pss}
  - {do: generate-in-place, token: psa, keys: [tls, audit], algorithm: p256}
  - {do: certify, token: psa, key: tls, issuer: producer-root, validity: 2y,
     role: psa, hosts: $hosts}
  - {do: certify, token: psa, key: audit, issuer: producer-root, validity: 2y,
     signer: audit, service: psa}
  - {do: generate-in-place, token: cms, keys: [tls, audit], algorithm: p256}
  - {do: certify, token: cms, key: tls, issuer: producer-root, validity: 2y,
     role: cms, hosts: $hosts}
  - {do: certify, token: cms, key: audit, issuer: producer-root, validity: 2y,
     signer: audit, service: cms}
  - {do: generate-in-place, token: gateway, keys: tls, algorithm: p256}
  - {do: certify, token: gateway, key: tls, issuer: producer-root, validity: 2y,
     role: gateway, hosts: $hosts}
  - {do: generate-in-place, token: vcm, algorithm: p256,
     keys: [tls-vcm, tls-pda, tls-pia, tls-operator, tls-auditor, tls-signer]}
  - {do: certify, token: vcm, key: tls-vcm, issuer: producer-root, validity: 2y, role: vcm}
  - {do: certify, token: vcm, key: tls-pda, issuer: producer-root, validity: 2y, role: pda}
  - {do: certify, token: vcm, key: tls-pia, issuer: producer-root, validity: 2y, role: pia}
  - {do: certify, token: vcm, key: tls-operator, issuer: producer-root, validity: 2y,
     role: operator}
  - {do: certify, token: vcm, key: tls-auditor, issuer: producer-root, validity: 2y,
     role: auditor}
  - {do: certify, token: vcm, key: tls-signer, issuer: producer-root, validity: 2y, role: signer}
