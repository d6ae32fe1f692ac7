set(UNISUF_SOFTHSM_MODULE /usr/lib/softhsm/libsofthsm2.so CACHE STRING "SoftHSM's PKCS#11 module")
set(UNISUF_NSS_MODULE /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/libsoftokn3.so
    CACHE STRING "NSS softoken's PKCS#11 module")

unisuf_library(ceremony
  SOURCES authority.c backup.c certify.c check_token.c crl.c custody.c delivery.c fitness.c handover.c
          in_place.c initialise.c install.c inventory.c keys.c outlook.c page.c plan.c profile.c
          recreate.c rehearsal.c request.c run.c sealed.c share.c steps.c store.c terminal.c tokens.c
          transcript.c vault.c verify.c
          gap/answer.c gap/ask.c gap/file.c gap/hosts.c gap/offer.c gap/take.c gap/take_files.c
  USES usf_format usf_token usf_cli PkgConfig::gfshare)
target_include_directories(usf_ceremony PUBLIC .)
target_compile_definitions(usf_ceremony PRIVATE SOFTHSM_MODULE="${UNISUF_SOFTHSM_MODULE}"
                                                NSS_MODULE="${UNISUF_NSS_MODULE}")

unisuf_program(ceremony SOURCES main.c USES usf_ceremony)
