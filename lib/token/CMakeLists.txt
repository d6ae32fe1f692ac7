unisuf_library(token
  SOURCES module/module.c module/mutexes.c module/uri.c
          session/call.c session/connect.c session/pool.c session/settings.c
          object/object.c object/public.c object/template.c
          key/cipher.c key/find.c key/identity.c key/key.c key/libp11.c key/openssl.c key/suite.c
          provisioning/adopt.c provisioning/describe.c provisioning/keys.c provisioning/transfer.c
          trial/selftest.c trial/trials.c
  USES usf_pki usf_config PkgConfig::p11 PkgConfig::p11kit ${CMAKE_DL_LIBS})
