# /etc/unisuf/psa.yaml: the Producer Security Agent.
# /usr/share/doc/unisuf/reference/configuration.md explains each key.
listen: 0.0.0.0:7420
monitor: 127.0.0.1:7421
policy: policy.yaml

# Copy this from the ceremony's tokens/psa/token.yaml, but keep this `pin_file`.
token:
  module: /usr/lib/softhsm/libsofthsm2.so
  uri: pkcs11:token=psa
  pin_file: $CREDENTIALS_DIRECTORY/pin
tls: {key: "pkcs11:object=tls", certificate: pki/psa/tls.pem}
audit: {key: "pkcs11:object=audit", certificate: pki/psa/audit.pem}

database:
  connect: >-
    host=db.example.com dbname=unisuf user=unisuf_psa passfile=/etc/unisuf/psa.pgpass
    sslmode=verify-full sslrootcert=/etc/unisuf/pki/database-ca.pem

trust:
  producer: {anchors: pki/producer-root.pem}
  vehicles: {anchors: pki/vehicle-ca.pem}
  suppliers: {anchors: pki/supplier-ca.pem}

services:
  pss: [https://pss.example.com:7410]
  cms: [https://cms.example.com:7430]

storage_keys: ["pkcs11:object=storage-1"]
mac_keys: ["pkcs11:object=record-mac-1"]

# The programming stations that may receive ECU keys, and that may send them.
factory:
  export_to: [pki/station.pem]
  import_from: []
  import_keys:
    - {key: "pkcs11:object=import-1", certificate: pki/psa/import-1.pem}
