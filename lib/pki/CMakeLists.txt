# Each group uses only those above it.
unisuf_library(pki
  SOURCES
    # Encodings and public keys
    der.c key.c pem.c
    # One certificate
    cert.c cert_cache.c cert_names.c
    # Containers and files of certificates
    bundle.c cert_read.c signed_data.c
    # CRLs and revocation
    crl.c crl_scope.c kept_revocations.c revocation.c
    # Path validation against trust anchors
    path.c path_cache.c path_search.c trust.c trust_crls.c
  USES usf_base)
