# The folders are layers, from the lowest. tests/unit/test_layers.py holds them to that.
unisuf_library(token
  SOURCES module/module.c module/mutexes.c module/results.c module/uri.c
          session/call.c session/connect.c session/lifecycle.c session/login.c session/pool.c
          session/settings.c session/upkeep.c session/watch.c
          object/make.c object/names.c object/object.c object/protection.c object/public.c
          object/template.c
          key/cipher.c key/find.c key/identity.c key/key.c key/libp11.c key/openssl.c key/proof.c
          key/suite.c
          provisioning/adopt.c provisioning/describe.c provisioning/initialise.c
          provisioning/keys.c provisioning/transfer.c
          trial/openssl_peer.c trial/probe.c trial/selftest.c trial/trials.c
  USES usf_pki usf_config PkgConfig::p11 PkgConfig::p11kit ${CMAKE_DL_LIBS})
