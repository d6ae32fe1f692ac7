cmake_minimum_required(VERSION 3.25)
project(unisuf VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "Signing and key service for vehicle software updates")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()
option(UNISUF_WERROR "Treat warnings as errors" OFF)
option(UNISUF_TESTS "Build the tests" OFF)
set(UNISUF_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")

include(GNUInstallDirs)
include(cmake/flags.cmake)
include(cmake/dependencies.cmake)
include(cmake/targets.cmake)

add_subdirectory(lib)
add_subdirectory(ceremony)
add_subdirectory(pss)
add_subdirectory(psa)
add_subdirectory(cms)
add_subdirectory(vcm-client)
add_subdirectory(deploy)
add_subdirectory(vehicle)

if(UNISUF_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
