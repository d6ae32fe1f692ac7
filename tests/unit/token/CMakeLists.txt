add_library(token-fixture STATIC fixture.c)
target_include_directories(token-fixture PUBLIC . ..)
target_link_libraries(token-fixture PUBLIC usf_token PkgConfig::cmocka)
target_compile_definitions(token-fixture PRIVATE SOFTHSM_MODULE="${UNISUF_SOFTHSM_MODULE}"
                           NSS_MODULE="${UNISUF_NSS_MODULE}"
                           SHIM_MODULE="$<TARGET_FILE:unisuf-shim>")
add_dependencies(token-fixture unisuf-shim)

foreach(name keys recovery login finding hsms protection)
  unisuf_unit_test(token-${name} SOURCES ${name}.c USES token-fixture)
endforeach()
