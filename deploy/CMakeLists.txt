# unisuf-dev finds its parts from its own place, in the build tree and once installed.
file(RELATIVE_PATH bin_to_data ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_DATADIR}/unisuf)
configure_file(dev/unisuf-dev ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/unisuf-dev @ONLY)
install(PROGRAMS ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/unisuf-dev TYPE BIN)
unisuf_man_page(unisuf-dev)

cmake_path(SET data NORMALIZE ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/${bin_to_data})
file(MAKE_DIRECTORY ${data})
file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/dev ${data}/dev SYMBOLIC)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/policies ${data}/policies SYMBOLIC)
install(DIRECTORY dev DESTINATION ${CMAKE_INSTALL_DATADIR}/unisuf PATTERN unisuf-dev EXCLUDE)

# The component `common` is the manual and the files that it links to. It needs nothing built.
set(common_data deploy/examples deploy/ha deploy/monitoring policies schema)
foreach(directory IN LISTS common_data)
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/${directory} DESTINATION ${CMAKE_INSTALL_DATADIR}/unisuf
          COMPONENT common)
endforeach()
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ TYPE DOC COMPONENT common
        PATTERN man EXCLUDE PATTERN *.md EXCLUDE)
install(CODE "include([[${PROJECT_SOURCE_DIR}/cmake/install_manual.cmake]])
              unisuf_install_manual([[${PROJECT_SOURCE_DIR}]] [[${CMAKE_INSTALL_DOCDIR}]]
                                    [[${CMAKE_INSTALL_DATADIR}/unisuf]] [[${common_data}]])"
        COMPONENT common)

# bash-completion loads the file that has the command's name.
foreach(name IN ITEMS ceremony cms dev ecu gateway psa pss vcm vehicle)
  install(FILES completion/unisuf.sh RENAME unisuf-${name}
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()
