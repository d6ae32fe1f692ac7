# Built as tests/unisuf-shim.so, and never installed.
add_library(unisuf-shim MODULE keys.c mechanisms.c objects.c operations.c pins.c profiles.c
            rules.c searches.c sessions.c shim.c templates.c)
target_include_directories(unisuf-shim PRIVATE ${p11kit_INCLUDE_DIRS})
target_compile_definitions(unisuf-shim PRIVATE SOFTHSM_MODULE="${UNISUF_SOFTHSM_MODULE}")
target_link_libraries(unisuf-shim PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
set_target_properties(unisuf-shim PROPERTIES PREFIX "" C_VISIBILITY_PRESET hidden
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
