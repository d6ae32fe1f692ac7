unisuf_library(pki
  SOURCES bundle.c cert_cache.c cert.c cert_names.c cert_read.c crl.c crl_scope.c der.c kept_revocations.c key.c
          path.c pem.c revocation.c path_search.c signed_data.c trust.c trust_crls.c
  USES usf_base)
