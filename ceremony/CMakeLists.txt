set(UNISUF_SOFTHSM_MODULE /usr/lib/softhsm/libsofthsm2.so CACHE STRING "SoftHSM's PKCS#11 module")
set(UNISUF_NSS_MODULE /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/libsoftokn3.so
    CACHE STRING "NSS softoken's PKCS#11 module")

# The folders are layers, the lowest first. Each uses only those before it.
unisuf_library(ceremony
  SOURCES support/public_key.c support/store.c support/terminal.c
          records/gap_file.c records/journal.c records/transcript.c records/witness_page.c
          custody/custody.c custody/mac_file.c custody/share.c
          plan/load.c plan/plan.c plan/profile.c plan/run.c plan/step.c
          tokens/capabilities.c tokens/description.c tokens/hosts.c tokens/inventory.c
          tokens/key_kinds.c tokens/tokens.c
          vault/backup.c vault/delivery.c vault/in_place.c vault/vault.c
          pki/authority.c pki/certify.c pki/own_crl.c
          steps/backup.c steps/certify.c steps/csr.c steps/custodians.c steps/forecast.c
          steps/install.c steps/keys.c steps/new_shares.c steps/recreate.c steps/revoke.c
          steps/token.c
          gap/answer.c gap/ask.c gap/offer.c gap/requests.c gap/take.c gap/take_files.c
          command/actions.c command/check_token.c command/rehearsal.c command/run.c
          command/runner.c command/verify.c
  USES usf_format usf_token usf_cli PkgConfig::gfshare)
target_include_directories(usf_ceremony PUBLIC .)
target_compile_definitions(usf_ceremony PRIVATE SOFTHSM_MODULE="${UNISUF_SOFTHSM_MODULE}"
                                                NSS_MODULE="${UNISUF_NSS_MODULE}")

unisuf_program(ceremony SOURCES command/main.c USES usf_ceremony)
