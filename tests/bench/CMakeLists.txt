add_executable(bench load_flood.c load_pack.c load_sign.c main.c raw.c)
target_link_libraries(bench PRIVATE usf_cli usf_vcm PkgConfig::p11kit ${CMAKE_DL_LIBS})
set_target_properties(bench PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
