# /etc/unisuf/gateway.yaml: the gateway for vehicles.
# /usr/share/doc/unisuf/reference/configuration.md explains each key.
listen: 0.0.0.0:8443
monitor: 127.0.0.1:7441

# Copy this from the ceremony's tokens/gateway/token.yaml, but keep this `pin_file`.
token:
  module: /usr/lib/softhsm/libsofthsm2.so
  uri: pkcs11:token=gateway
  pin_file: $CREDENTIALS_DIRECTORY/pin
tls: {key: "pkcs11:object=tls", certificate: pki/gateway/tls.pem}

database:
  connect: >-
    host=db.example.com dbname=unisuf user=unisuf_gateway passfile=/etc/unisuf/gateway.pgpass
    sslmode=verify-full sslrootcert=/etc/unisuf/pki/database-ca.pem

trust:
  vehicles: {anchors: pki/vehicle-ca.pem}

repository:
  directory: /srv/unisuf/repository
