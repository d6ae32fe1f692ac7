# Certifies a TLS key that is kept in a file, for clients such as curl. `unisuf-dev client` runs
# this plan. Never use it in production.
type: unisuf.plan.v1
name: development-client

parameters:
  role: {help: the role that the client gets}

steps:
  - {do: certify-request, input: pki/$role.csr, output: pki/$role.pem, supersede: true,
     issuer: producer-root, subject: $role, role: $role, validity: 2y}
