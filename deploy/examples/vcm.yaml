# /etc/unisuf/vcm.yaml: a host that packs orders and encases software.
# /usr/share/doc/unisuf/reference/configuration.md explains each key.

# Copy this from the ceremony's tokens/vcm/token.yaml, but keep this `pin_file`.
token:
  module: /usr/lib/softhsm/libsofthsm2.so
  uri: pkcs11:token=vcm
  pin_file: $CREDENTIALS_DIRECTORY/pin
roles:
  vcm: {key: "pkcs11:object=tls-vcm", certificate: pki/vcm/tls-vcm.pem}
  pda: {key: "pkcs11:object=tls-pda", certificate: pki/vcm/tls-pda.pem}
  pia: {key: "pkcs11:object=tls-pia", certificate: pki/vcm/tls-pia.pem}

trust:
  producer: {anchors: pki/producer-root.pem}

services:
  pss: [https://pss.example.com:7410]
  psa: [https://psa.example.com:7420]
  cms: [https://cms.example.com:7430]

repository:
  directory: /srv/unisuf/repository
  url: https://updates.example.com:8443/v1/software

queue:
  connect: >-
    host=db.example.com dbname=unisuf user=unisuf_worker passfile=/etc/unisuf/vcm.pgpass
    sslmode=verify-full sslrootcert=/etc/unisuf/pki/database-ca.pem
  gateway: https://updates.example.com:8443
