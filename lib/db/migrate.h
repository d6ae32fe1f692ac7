/* Checks and upgrades the database's schema. The files of schema/migrations are built into the
 * programs, and the schema's version is the number of them that were applied. */
#pragma once

#include "db/db.h"

/* The version that this release works with. */
int64_t usf_schema_version(void);

/* Applies the missing migrations in one transaction, lets only the services' roles connect, and
 * gives the version that it found. Safe to run twice, or twice at once. USF_MALFORMED,
 * "invalid-config", and nothing is changed, if the rights would not come out as they should. */
usf_status usf_schema_migrate(usf_db *db, int64_t *found, usf_error *err);

/* USF_CONFLICT, "unknown-schema", unless the database has this release's version. */
usf_status usf_schema_check(usf_db *db, usf_error *err);
