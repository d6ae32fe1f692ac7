# Installs the README and the pages of docs/, and rewrites their links for the installed layout.
# It runs at install time, since only then is the prefix known. deploy/CMakeLists.txt calls it.
cmake_policy(VERSION 3.25)

# The helpers below read these variables of unisuf_install_manual:
#   source   the top of the source tree
#   doc_dir  where the manual goes
#   data_dir where the directories of `data` go, each under its last name
#   data     those directories, relative to the top of the source tree

# Sets `out` to where `path`, from the top of the source tree, is installed, or else to "".
# A man page counts as not installed: a package may compress it, or leave it to another package.
function(_unisuf_installed_path path out)
  set(installed "")
  if(path STREQUAL "README.md")
    set(installed "${doc_dir}/README.md")
  elseif(NOT path MATCHES "^docs/man(/|$)" AND path MATCHES "^docs(/.*)?$")
    set(installed "${doc_dir}${CMAKE_MATCH_1}")
  endif()
  foreach(directory IN LISTS data)
    cmake_path(GET directory FILENAME name)
    if(path MATCHES "^${directory}(/.*)?$")
      set(installed "${data_dir}/${name}${CMAKE_MATCH_1}")
    endif()
  endforeach()
  set(${out} "${installed}" PARENT_SCOPE)
endfunction()

# Sets `out` to what [label](target#anchor) in `page` becomes once the page is at `destination`.
# A link to something that is not installed becomes plain text, which says where to look instead.
function(_unisuf_installed_link page destination label target anchor out)
  cmake_path(REPLACE_FILENAME page "${target}" OUTPUT_VARIABLE path)
  cmake_path(NORMAL_PATH path)
  _unisuf_installed_path("${path}" installed)
  string(FIND "${label}" "${path}" path_in_label)
  if(NOT EXISTS "${source}/${path}") # A URL, or code that only looks like a link.
    set(link "[${label}](${target}${anchor})")
  elseif(installed)
    cmake_path(GET destination PARENT_PATH here)
    cmake_path(RELATIVE_PATH installed BASE_DIRECTORY "${here}")
    set(link "[${label}](${installed}${anchor})")
  elseif(path MATCHES "^docs/man/(.+)\\.([1-8])$")
    set(link "${label} (`man ${CMAKE_MATCH_2} ${CMAKE_MATCH_1}`)")
  elseif(path MATCHES "^docs/man")
    set(link "${label} (such as `man unisuf-vcm`)")
  elseif(path_in_label EQUAL -1)
    set(link "${label} (`${path}` in the source)")
  else()
    set(link "${label} (in the source)")
  endif()
  set(${out} "${link}" PARENT_SCOPE)
endfunction()

function(_unisuf_install_page page destination)
  file(READ "${source}/${page}" rest)
  set(text "")
  while(rest MATCHES "\\[([^][]*)\\]\\(([^()# \n]+)(#[^() \n]*)?\\)")
    set(old "${CMAKE_MATCH_0}")
    _unisuf_installed_link("${page}" "${destination}" "${CMAKE_MATCH_1}" "${CMAKE_MATCH_2}"
                           "${CMAKE_MATCH_3}" new)
    string(FIND "${rest}" "${old}" start)
    string(LENGTH "${old}" length)
    math(EXPR end "${start} + ${length}")
    string(SUBSTRING "${rest}" 0 ${start} before)
    string(SUBSTRING "${rest}" ${end} -1 rest)
    string(APPEND text "${before}${new}")
  endwhile()

  set(file "$ENV{DESTDIR}${destination}")
  message(STATUS "Installing: ${file}")
  file(WRITE "${file}" "${text}${rest}")
  file(CHMOD "${file}" PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
  set(CMAKE_INSTALL_MANIFEST_FILES ${CMAKE_INSTALL_MANIFEST_FILES} "${destination}" PARENT_SCOPE)
endfunction()

# `doc_dir` and `data_dir` are absolute, or relative to the prefix.
function(unisuf_install_manual source doc_dir data_dir data)
  cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_PREFIX OUTPUT_VARIABLE prefix)
  if(CMAKE_INSTALL_PREFIX STREQUAL "") # CMake has cut the last slash off the prefix "/".
    set(prefix /)
  endif()
  cmake_path(ABSOLUTE_PATH doc_dir BASE_DIRECTORY "${prefix}" NORMALIZE)
  cmake_path(ABSOLUTE_PATH data_dir BASE_DIRECTORY "${prefix}" NORMALIZE)

  file(GLOB_RECURSE pages RELATIVE "${source}" "${source}/docs/*.md")
  foreach(page IN ITEMS README.md ${pages})
    _unisuf_installed_path("${page}" destination)
    _unisuf_install_page("${page}" "${destination}")
  endforeach()

  # Release 0.1.0's alert rules, units and example configurations name these pages at the top of
  # the manual, and sites keep their copies of those files. A symbolic link would not do: a viewer
  # resolves the page's links from the place where it opened the page.
  foreach(name IN ITEMS configuration monitoring operations)
    _unisuf_install_page("docs/reference/${name}.md" "${doc_dir}/${name}.md")
  endforeach()
  set(CMAKE_INSTALL_MANIFEST_FILES ${CMAKE_INSTALL_MANIFEST_FILES} PARENT_SCOPE)
endfunction()
