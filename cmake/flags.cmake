# Language, warnings and the OpenSSF hardening set.
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
include(CheckPIESupported)
check_pie_supported()

add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64 USF_VERSION="${PROJECT_VERSION}")
add_compile_options(
  -Wall -Wextra -Wformat=2 -Wconversion -Wimplicit-fallthrough -Wshadow -Wvla
  -Wstrict-prototypes -Wmissing-prototypes -Wno-missing-field-initializers
  -fstack-protector-strong -fstack-clash-protection -ffunction-sections
  "$<$<C_COMPILER_ID:GNU>:-ftrivial-auto-var-init=zero>"
  "-fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=")
add_link_options(LINKER:-z,relro,-z,now,-z,noexecstack,--as-needed,--gc-sections)

if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  add_compile_options(-fcf-protection=full)
endif()
if(UNISUF_WERROR)
  add_compile_options(-Werror)
endif()
if(UNISUF_SANITIZE)
  add_compile_options(-fsanitize=${UNISUF_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${UNISUF_SANITIZE})
else()
  # Fortification needs the optimiser, and hides calls from the sanitizers.
  add_compile_options("$<$<NOT:$<CONFIG:Debug>>:-U_FORTIFY_SOURCE;-D_FORTIFY_SOURCE=3>")
endif()
