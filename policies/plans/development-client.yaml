# A TLS identity in files, for curl. `unisuf-dev client` runs it. Never for production.
type: unisuf.plan.v1
name: development-client

parameters:
  role: {help: the role that the client gets}

steps:
  - {do: certify-request, input: pki/$role.csr, output: pki/$role.pem, supersede: true,
     issuer: producer-root, subject: $role, role: $role, validity: 2y}
