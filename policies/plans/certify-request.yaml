# Certifies a key in a token that is elsewhere. Only the key is taken from the request.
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
