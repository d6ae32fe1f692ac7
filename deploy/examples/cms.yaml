# /etc/unisuf/cms.yaml: the Cryptographic Material Storage.
# /usr/share/doc/unisuf/reference/configuration.md explains each key.
listen: 0.0.0.0:7430
monitor: 127.0.0.1:7431
policy: policy.yaml

# Copy this from the ceremony's tokens/cms/token.yaml, but keep this `pin_file`.
token:
  module: /usr/lib/softhsm/libsofthsm2.so
  uri: pkcs11:token=cms
  pin_file: $CREDENTIALS_DIRECTORY/pin
tls: {key: "pkcs11:object=tls", certificate: pki/cms/tls.pem}
audit: {key: "pkcs11:object=audit", certificate: pki/cms/audit.pem}

database:
  connect: >-
    host=db.example.com dbname=unisuf user=unisuf_cms passfile=/etc/unisuf/cms.pgpass
    sslmode=verify-full sslrootcert=/etc/unisuf/pki/database-ca.pem

trust:
  producer: {anchors: pki/producer-root.pem}
  vehicles: {anchors: pki/vehicle-ca.pem}
  suppliers: {anchors: pki/supplier-ca.pem}
  general: {anchors: pki/general-root.pem}

mac_keys: ["pkcs11:object=enrolment-mac-1"]
