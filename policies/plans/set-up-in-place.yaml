# The first ceremony, like set-up.yaml, except that every service key is made in its own token and
# never leaves it. So the ceremony's backups lack those keys: clone the tokens with their vendor's
# tools.
type: unisuf.plan.v1
name: set-up-in-place
once: true

parameters:
  organisation: {help: "the organisation's name, for certificates"}
  pss_hosts: {help: the DNS names and IP addresses by which the PSS is reached}
  psa_hosts: {help: the DNS names and IP addresses by which the PSA is reached}
  cms_hosts: {help: the DNS names and IP addresses by which the CMS is reached}
  gateway_hosts: {help: the DNS names and IP addresses by which vehicles reach the gateway}
  threshold: {help: how many custodians it takes, default: 3}
  custodians: {help: how many custodians there are, default: 5}
  kind: {help: "described (in tokens/NAME/token.yaml), softhsm or nss", default: described}
  root_origin: {help: "vault, or token to keep the roots out of backups too", default: vault}
  root_algorithm: {help: "p256, p384, rsa3072 or rsa4096", default: p384}
  algorithm: {help: "of the four signing keys: p256, p384, rsa3072 or rsa4096", default: p256}
  root_validity: {help: must outlast the vehicles, default: 40y}
  signing_validity: {help: "of signing, audit and import certificates", default: 3y}
  tls_validity: {help: of TLS certificates, default: 400d}
  crl_validity: {help: the time until the next CRL is due, default: 400d}

steps:
  - {do: custodians, threshold: $threshold, custodians: $custodians}
  - {do: token, token: [root, pss, psa, cms, gateway, vcm, operator], kind: $kind, empty: true}

  # The two roots, and the key that signs transcripts.
  - {do: generate, token: root, keys: [producer-root, general-root], purpose: signing,
     algorithm: $root_algorithm, origin: $root_origin}
  - {do: generate, token: root, keys: transcript, purpose: signing, algorithm: p256,
     origin: $root_origin}
  - {do: install, token: root}
  - {do: authority, key: producer-root, subject: Producer root, organisation: $organisation,
     validity: $root_validity}
  - {do: authority, key: general-root, subject: General root, organisation: $organisation,
     validity: $root_validity}
  - {do: certify, token: root, key: transcript, issuer: producer-root, validity: $root_validity,
     signer: ceremony}

  # Every replica needs these keys, so replicas must share the token or have clones of it.
  - {do: generate, token: pss, keys: [vcm, pda, pia, psa], purpose: signing,
     algorithm: $algorithm, origin: token}
  - {do: generate, token: psa, keys: storage-1, purpose: storage, algorithm: aes256, origin: token}
  - {do: generate, token: psa, keys: record-mac-1, purpose: mac, algorithm: aes256, origin: token}
  - {do: generate, token: psa, keys: import-1, purpose: receiving, algorithm: rsa3072,
     origin: token}
  - {do: generate, token: cms, keys: enrolment-mac-1, purpose: mac, algorithm: aes256,
     origin: token}
  - {do: certify, token: pss, key: vcm, issuer: producer-root, validity: $signing_validity,
     signer: vcm}
  - {do: certify, token: pss, key: pda, issuer: producer-root, validity: $signing_validity,
     signer: pda}
  - {do: certify, token: pss, key: pia, issuer: producer-root, validity: $signing_validity,
     signer: pia}
  - {do: certify, token: pss, key: psa, issuer: producer-root, validity: $signing_validity,
     signer: psa}
  - {do: certify, token: psa, key: import-1, issuer: producer-root, validity: $signing_validity}

  # TLS and audit keys.
  - {do: generate-in-place, token: pss, keys: [tls, audit], algorithm: p256}
  - {do: certify, token: pss, key: tls, issuer: producer-root, validity: $tls_validity,
     role: pss, hosts: $pss_hosts}
  - {do: certify, token: pss, key: audit, issuer: producer-root, validity: $signing_validity,
     signer: audit, service: pss}
  - {do: generate-in-place, token: psa, keys: [tls, audit], algorithm: p256}
  - {do: certify, token: psa, key: tls, issuer: producer-root, validity: $tls_validity,
     role: psa, hosts: $psa_hosts}
  - {do: certify, token: psa, key: audit, issuer: producer-root, validity: $signing_validity,
     signer: audit, service: psa}
  - {do: generate-in-place, token: cms, keys: [tls, audit], algorithm: p256}
  - {do: certify, token: cms, key: tls, issuer: producer-root, validity: $tls_validity,
     role: cms, hosts: $cms_hosts}
  - {do: certify, token: cms, key: audit, issuer: producer-root, validity: $signing_validity,
     signer: audit, service: cms}
  - {do: generate-in-place, token: gateway, keys: tls, algorithm: p256}
  - {do: certify, token: gateway, key: tls, issuer: producer-root, validity: $tls_validity,
     role: gateway, hosts: $gateway_hosts}
  - {do: generate-in-place, token: vcm, algorithm: p256,
     keys: [tls-vcm, tls-pda, tls-pia]}
  - {do: certify, token: vcm, key: tls-vcm, issuer: producer-root, validity: $tls_validity,
     role: vcm}
  - {do: certify, token: vcm, key: tls-pda, issuer: producer-root, validity: $tls_validity,
     role: pda}
  - {do: certify, token: vcm, key: tls-pia, issuer: producer-root, validity: $tls_validity,
     role: pia}

  # These roles get a token of their own, so that a host that packs orders cannot also enrol a
  # supplier.
  - {do: generate-in-place, token: operator, algorithm: p256,
     keys: [tls-operator, tls-auditor, tls-signer]}
  - {do: certify, token: operator, key: tls-operator, issuer: producer-root,
     validity: $tls_validity, role: operator}
  - {do: certify, token: operator, key: tls-auditor, issuer: producer-root, validity: $tls_validity,
     role: auditor}
  - {do: certify, token: operator, key: tls-signer, issuer: producer-root, validity: $tls_validity,
     role: signer}

  - {do: crl, issuer: producer-root, validity: $crl_validity}
  - {do: crl, issuer: general-root, validity: $crl_validity}
  - {do: backup}
