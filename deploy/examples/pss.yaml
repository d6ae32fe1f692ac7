# /etc/unisuf/pss.yaml: the Producer Signing Service.
# /usr/share/doc/unisuf/reference/configuration.md explains each key.
listen: 0.0.0.0:7410
monitor: 127.0.0.1:7411
policy: policy.yaml

# Copy this from the ceremony's tokens/pss/token.yaml, but keep this `pin_file`.
token:
  module: /usr/lib/softhsm/libsofthsm2.so
  uri: pkcs11:token=pss
  pin_file: $CREDENTIALS_DIRECTORY/pin
tls: {key: "pkcs11:object=tls", certificate: pki/pss/tls.pem}
audit: {key: "pkcs11:object=audit", certificate: pki/pss/audit.pem}

database:
  connect: >-
    host=db.example.com dbname=unisuf user=unisuf_pss passfile=/etc/unisuf/pss.pgpass
    sslmode=verify-full sslrootcert=/etc/unisuf/pki/database-ca.pem

trust:
  producer: {anchors: pki/producer-root.pem}
  vehicles: {anchors: pki/vehicle-ca.pem}
  general: {anchors: pki/general-root.pem}

services:
  cms: [https://cms.example.com:7430]

signers:
  vcm: {key: "pkcs11:object=vcm", certificate: pki/pss/vcm.pem}
  pda: {key: "pkcs11:object=pda", certificate: pki/pss/pda.pem}
  pia: {key: "pkcs11:object=pia", certificate: pki/pss/pia.pem}
  psa: {key: "pkcs11:object=psa", certificate: pki/pss/psa.pem}

# Each general key that the policy names:
# general_keys:
#   release: {key: "pkcs11:object=release", certificate: pki/pss/release.pem}
