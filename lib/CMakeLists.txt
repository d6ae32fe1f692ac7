# Each part may use only those above it.
add_subdirectory(base)
add_subdirectory(cli)
add_subdirectory(config)
add_subdirectory(pki)
add_subdirectory(token)
add_subdirectory(format)
