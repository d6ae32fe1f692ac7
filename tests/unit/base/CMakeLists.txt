add_library(test-scratch STATIC scratch.c)
target_include_directories(test-scratch PUBLIC . ..)
target_link_libraries(test-scratch PUBLIC usf_base PkgConfig::cmocka)

foreach(name bytes errors files json text time)
  unisuf_unit_test(base-${name} SOURCES ${name}.c USES test-scratch)
endforeach()
