# A libFuzzer program, fuzz-NAME, for each file here but fuzz.c. Only the `fuzz` preset links them;
# the others compile them, so that they keep up with lib/.
file(GLOB sources CONFIGURE_DEPENDS *.c)
list(REMOVE_ITEM sources ${CMAKE_CURRENT_SOURCE_DIR}/fuzz.c)
add_library(fuzz-support STATIC fuzz.c)
target_link_libraries(fuzz-support PUBLIC usf_format usf_http_client usf_policy)

if(NOT UNISUF_SANITIZE MATCHES fuzzer-no-link)
  target_sources(fuzz-support PRIVATE ${sources})
  return()
endif()

add_custom_target(fuzzers)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  add_executable(fuzz-${name} ${source})
  target_link_libraries(fuzz-${name} PRIVATE fuzz-support)
  target_link_options(fuzz-${name} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers fuzz-${name})
endforeach()
target_link_options(fuzz-encased PRIVATE LINKER:--wrap=usf_key_decrypt)
