# /etc/unisuf/operator.yaml: the operator's and the auditor's machine, which packs no orders.
# /usr/share/doc/unisuf/reference/configuration.md explains each key.

# Copy this from the ceremony's tokens/operator/token.yaml, but keep this `pin_file`.
token:
  module: /usr/lib/softhsm/libsofthsm2.so
  uri: pkcs11:token=operator
  pin_file: pins/operator  # leave it out to type the PIN
roles:
  operator: {key: "pkcs11:object=tls-operator", certificate: pki/operator/tls-operator.pem}
  auditor: {key: "pkcs11:object=tls-auditor", certificate: pki/operator/tls-auditor.pem}
  signer: {key: "pkcs11:object=tls-signer", certificate: pki/operator/tls-signer.pem}

trust:
  producer: {anchors: pki/producer-root.pem}

services:
  pss: [https://pss.example.com:7410]
  psa: [https://psa.example.com:7420]
  cms: [https://cms.example.com:7430]

# For `unisuf-vcm status`, once each replica's `monitor` is on a network that this machine reaches.
#monitors:
#  pss: [http://pss-1.example.com:7411, http://pss-2.example.com:7411]
#  psa: [http://psa-1.example.com:7421, http://psa-2.example.com:7421]
#  cms: [http://cms-1.example.com:7431, http://cms-2.example.com:7431]
#  gateway: [http://gateway-1.example.com:7441, http://gateway-2.example.com:7441]
