# The next CRL of each root, with the same entries, before the last one expires.
type: unisuf.plan.v1
name: issue-crl

parameters:
  validity: {help: the time until the next CRL is due, default: 400d}

steps:
  - {do: crl, issuer: producer-root, validity: $validity}
  - {do: crl, issuer: general-root, validity: $validity}
  - {do: backup}
