# Builds the migrations into an array, in the order of their numbers.
file(GLOB migrations CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/schema/migrations/*.sql)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${migrations})
set(entries "")
foreach(migration IN LISTS migrations)
  file(READ ${migration} hex HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes ${hex})
  string(APPEND entries "(const unsigned char[]){${bytes}0},\n")
endforeach()
file(CONFIGURE OUTPUT migrations.c
     CONTENT "const unsigned char *const usf_migrations[] = {\n${entries}0};\n")

unisuf_library(db
  SOURCES batch.c connection.c conninfo.c faults.c migrate.c pool.c rights.c session.c values.c
          ${CMAKE_CURRENT_BINARY_DIR}/migrations.c
  USES usf_base PkgConfig::pq)
