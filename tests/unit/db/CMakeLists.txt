unisuf_unit_test(db-conninfo SOURCES conninfo.c USES usf_db)
