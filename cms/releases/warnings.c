/* These queries check no MAC: a warning grants nothing. */
#include "releases/warnings.h"

#include <inttypes.h>

/* A fleet record has a line "ECU PART" for each part. No index helps, so the search is bounded. */
#define SEARCH_MS 3000

static const char built_sql[] =
    "SELECT true AS found FROM cms.fleet WHERE strpos(parts, ' ' || $1 || chr(10)) > 0 LIMIT 1";
static const char releases_sql[] =
    "SELECT count(*) AS releases, count(*) FILTER (WHERE version = $2) AS same,"
    "       max(version) FILTER (WHERE version > $2 AND NOT withdrawn) AS higher"
    "  FROM cms.releases WHERE part = $1";

static usf_status add(json_t **warnings, json_t *text, usf_error *err)
{
    if (!*warnings)
        *warnings = json_array();
    return usf_json_push(*warnings, text, err);
}

static usf_status count_releases(usf_call *call, const usf_name *part, int64_t version,
                                 usf_rows **out, usf_error *err)
{
    return usf_call_query(call, releases_sql,
                          USF_PARAMS(usf_param_text(part->text), usf_param_int(version)), out, err);
}

static usf_status warn_of_unused_part(usf_call *call, const char *part, json_t **out,
                                      usf_error *err)
{
    USF_OWNED(usf_conn) *conn = NULL;
    USF_OWNED(usf_rows) *rows = NULL;
    usf_error cause;
    USF_TRY(usf_db_borrow(call->service->db, &conn, err));
    usf_conn_set_timeout(conn, SEARCH_MS);
    if (usf_conn_query(conn, built_sql, USF_PARAMS(usf_param_text(part)), &rows, &cause) != USF_OK)
        return add(out,
                   json_sprintf("no vehicle with the part %s was found before the search of the "
                                "fleet ended (%s); check its spelling",
                                part, cause.code),
                   err);
    if (usf_rows_count(rows) > 0)
        return USF_OK;
    return add(out,
               json_sprintf("no vehicle's fleet record has the part %s, so none is offered this "
                            "release; check its spelling, or import the fleet",
                            part),
               err);
}

usf_status cms_warn_of_release(usf_call *call, const usf_manifest *manifest, json_t **out,
                               usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(warn_of_unused_part(call, manifest->part.text, out, err));
    USF_TRY(count_releases(call, &manifest->part, manifest->version, &rows, err));
    usf_row row = {rows, 0};
    if (usf_row_null(row, "higher"))
        return USF_OK;
    const char *effect = call->policy->by_campaign ? "no vehicle that has run that"
                                                   : "while that is offered no vehicle";
    return add(out,
               json_sprintf("%s has the higher version %" PRId64 ", and %s gets version %" PRId64,
                            manifest->part.text, usf_row_int(row, "higher"), effect,
                            manifest->version),
               err);
}

usf_status cms_warn_of_no_installation(usf_call *call, const usf_name *part, int64_t version,
                                       usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(count_releases(call, part, version, &rows, err));
    usf_row row = {rows, 0};
    if (usf_row_int(row, "same") > 0)
        return USF_OK;
    json_t *text = usf_row_int(row, "releases") > 0
                       ? json_sprintf("%s has no release with the version %" PRId64
                                      ", and no vehicle runs that",
                                      part->text, version)
                       : json_sprintf("the part %s has no release, and no vehicle runs this "
                                      "version of it; check its spelling",
                                      part->text);
    return usf_json_set(call->answer, "warnings", json_pack("[o]", text), err);
}
