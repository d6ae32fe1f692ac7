find_library(SOFTHSM_MODULE softhsm2 PATHS /usr/lib/softhsm REQUIRED)
find_library(NSS_MODULE softokn3 PATH_SUFFIXES nss REQUIRED)

add_library(token-fixture STATIC fixture.c)
target_include_directories(token-fixture PUBLIC . ..)
target_link_libraries(token-fixture PUBLIC usf_token PkgConfig::cmocka)
target_compile_definitions(token-fixture PUBLIC SOFTHSM_MODULE="${SOFTHSM_MODULE}"
                                                NSS_MODULE="${NSS_MODULE}")

unisuf_unit_test(token-keys SOURCES keys.c USES token-fixture)
