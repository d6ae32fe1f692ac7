# The build tree mirrors an installation, so that scripts find their parts in both.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

# unisuf_library(NAME SOURCES ... USES ...): the internal static library usf_NAME.
function(unisuf_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;USES")
  add_library(usf_${name} STATIC ${arg_SOURCES})
  target_include_directories(usf_${name} PUBLIC ${PROJECT_SOURCE_DIR}/lib)
  target_link_libraries(usf_${name} PUBLIC ${arg_USES})
endfunction()

# unisuf_program(NAME SOURCES ... USES ...): unisuf-NAME, with its man page from docs/man.
function(unisuf_program name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;USES")
  add_executable(unisuf-${name} ${arg_SOURCES})
  target_link_libraries(unisuf-${name} PRIVATE ${arg_USES})
  install(TARGETS unisuf-${name})
  unisuf_man_page(unisuf-${name})
endfunction()

function(unisuf_man_page name)
  file(GLOB pages ${PROJECT_SOURCE_DIR}/docs/man/${name}.[1-8])
  foreach(page IN LISTS pages)
    string(REGEX MATCH ".$" section ${page})
    install(FILES ${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
  endforeach()
endfunction()
