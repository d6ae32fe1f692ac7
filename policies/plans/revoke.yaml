# Revokes a certificate, and issues its CA's next CRL. With the reason key-compromise, this revokes
# every certificate of the same key.
type: unisuf.plan.v1
name: revoke

parameters:
  certificate: {help: "its file within the directory, such as pki/pss/vcm.pem"}
  reason: {help: "key-compromise, superseded, cessation or unspecified", default: key-compromise}
  validity: {help: the time until the next CRL is due, default: 400d}

steps:
  - {do: revoke, input: $certificate, reason: $reason, validity: $validity}
  - {do: backup}
