# Issues each root's next certificate revocation list (CRL), with the same entries. Run this before
# the current CRLs expire.
type: unisuf.plan.v1
name: issue-crl

parameters:
  validity: {help: the time until the next CRL is due, default: 400d}

steps:
  - {do: crl, issuer: producer-root, validity: $validity}
  - {do: crl, issuer: general-root, validity: $validity}
  - {do: backup}
