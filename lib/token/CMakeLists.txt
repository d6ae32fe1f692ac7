unisuf_library(token
  SOURCES adopt.c call.c cipher.c connect.c describe.c find.c identity.c key.c libp11.c module.c
          mutexes.c object.c pool.c pooled.c provision.c public.c selftest.c settings.c suite.c
          template.c transfer.c trials.c uri.c
  USES usf_pki usf_config PkgConfig::p11 PkgConfig::p11kit ${CMAKE_DL_LIBS})
