set(UNISUF_SOFTHSM_MODULE /usr/lib/softhsm/libsofthsm2.so CACHE STRING "SoftHSM's PKCS#11 module")
set(UNISUF_NSS_MODULE /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/libsoftokn3.so
    CACHE STRING "NSS softoken's PKCS#11 module")

unisuf_library(ceremony
  SOURCES pki/authority.c steps/backup.c steps/certify.c command/check_token.c steps/revoke.c custody/custody.c vault/delivery.c tokens/capabilities.c steps/new_shares.c
          vault/in_place.c steps/token.c steps/install.c tokens/inventory.c steps/keys.c steps/forecast.c records/witness_page.c plan/load.c plan/profile.c
          steps/recreate.c command/rehearsal.c steps/csr.c command/runner.c custody/mac_file.c custody/share.c plan/step.c support/store.c support/terminal.c tokens/tokens.c
          records/transcript.c vault/vault.c command/verify.c
          gap/answer.c gap/ask.c records/gap_file.c gap/requests.c gap/offer.c gap/take.c gap/take_files.c
  USES usf_format usf_token usf_cli PkgConfig::gfshare)
target_include_directories(usf_ceremony PUBLIC .)
target_compile_definitions(usf_ceremony PRIVATE SOFTHSM_MODULE="${UNISUF_SOFTHSM_MODULE}"
                                                NSS_MODULE="${UNISUF_NSS_MODULE}")

unisuf_program(ceremony SOURCES command/main.c USES usf_ceremony)
