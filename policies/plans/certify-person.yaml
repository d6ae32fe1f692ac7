# Certifies a person's key for one role, from a PKCS #10 request. Approvals are counted by name, so
# give each person one name, for all their roles, and never give that name to anyone else.
type: unisuf.plan.v1
name: certify-person

parameters:
  request: {help: "the request's file: absolute, or within the directory"}
  name: {help: "the person's name; the certificate becomes pki/people/NAME.ROLE.pem"}
  role: {help: "such as operator, approver, signer or auditor"}
  renew: {help: "true if the person already has a certificate for this role", default: "false"}
  issuer: {help: the CA, default: producer-root}
  validity: {help: of the new certificate, default: 400d}

steps:
  - {do: certify-request, input: $request, output: pki/people/$name.$role.pem, supersede: $renew,
     issuer: $issuer, subject: $name, person: $name, role: $role, validity: $validity}
  - {do: backup}
