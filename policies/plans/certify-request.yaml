# Certifies a key in a token that takes no part in ceremonies, from a PKCS #10 request. Only the
# public key is taken from the request; the parameters give the rest of the certificate.
type: unisuf.plan.v1
name: certify-request

parameters:
  request: {help: "the request's file: absolute, or within the directory"}
  name: {help: "the common name; the certificate becomes pki/remote/NAME.pem"}
  role: {help: "for a TLS key, its role", default: ""}
  hosts: {help: "for a server, its DNS names and IP addresses", default: ""}
  signer: {help: "for a signing key, its name, such as audit", default: ""}
  service: {help: "for an audit key, its service", default: ""}
  issuer: {help: the CA, default: producer-root}
  validity: {help: of the new certificate, default: 400d}

steps:
  - {do: certify-request, input: $request, output: pki/remote/$name.pem, issuer: $issuer,
     subject: $name, role: $role, hosts: $hosts, signer: $signer, service: $service,
     validity: $validity}
  - {do: backup}
