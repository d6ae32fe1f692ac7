unisuf_library(pki
  SOURCES bundle.c cache.c cert.c cert_names.c cert_read.c crl.c crl_scope.c der.c kept.c key.c
          path.c pem.c revocation.c signed_data.c trust.c trust_crls.c
  USES usf_base)
