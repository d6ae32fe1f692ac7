add_library(test-authority STATIC authority.c)
target_include_directories(test-authority PUBLIC .)
target_link_libraries(test-authority PUBLIC test-scratch usf_pki)

foreach(name names reading trust)
  unisuf_unit_test(pki-${name} SOURCES ${name}.c USES test-authority)
endforeach()
