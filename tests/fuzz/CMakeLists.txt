# A libFuzzer program, fuzz-NAME, for each file here but fuzz.c. Only the `fuzz` preset links them;
# the others compile them, so that they keep up with lib/.
file(GLOB sources CONFIGURE_DEPENDS *.c)
list(REMOVE_ITEM sources ${CMAKE_CURRENT_SOURCE_DIR}/fuzz.c)
add_library(fuzz-support STATIC fuzz.c)
target_link_libraries(fuzz-support PUBLIC usf_consumer usf_http_client usf_policy)
target_include_directories(fuzz-support PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/ceremony
                                               ${PROJECT_SOURCE_DIR}/vcm-client/include
                                               ${PROJECT_SOURCE_DIR}/vcm-client/library)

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

# fuzzer_needs(NAME SOURCES ... USES ... REPLACES ...): a program's files, further libraries, and
# the functions that the fuzzer has stand-ins for.
function(fuzzer_needs name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;USES;REPLACES")
  list(TRANSFORM arg_SOURCES PREPEND ${PROJECT_SOURCE_DIR}/)
  list(TRANSFORM arg_REPLACES PREPEND LINKER:--wrap=)
  target_sources(fuzz-${name} PRIVATE ${arg_SOURCES})
  target_link_libraries(fuzz-${name} PRIVATE ${arg_USES})
  target_link_options(fuzz-${name} PRIVATE ${arg_REPLACES})
endfunction()

fuzzer_needs(doip
  SOURCES vehicle/state/config.c vehicle/tester/doip_client.c vehicle/tester/tester.c
          vehicle/tester/inquiry.c
          vehicle/tester/uds_client.c vehicle/ecu/config.c vehicle/ecu/doip_server.c
          vehicle/ecu/flash.c vehicle/ecu/lock.c vehicle/ecu/services.c
  REPLACES doip_connect ecu_lock_answer recv send usf_clock_ms usf_sleep_ms)
fuzzer_needs(encased REPLACES usf_key_decrypt)
fuzzer_needs(gap USES usf_ceremony REPLACES usf_signature_verify)
fuzzer_needs(http SOURCES gateway/conditions.c gateway/range.c USES usf_http_server
  REPLACES usf_http_header usf_http_header_at)
fuzzer_needs(plan USES usf_ceremony)
fuzzer_needs(share USES usf_ceremony)
fuzzer_needs(trail USES usf_vcm REPLACES audit_load_trust usf_signature_verify usf_trust_verify)
fuzzer_needs(transcript USES usf_ceremony REPLACES usf_signature_verify)
