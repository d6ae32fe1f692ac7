/* Strict JSON on jansson: parsing a document, reading its members by type, and building one. */
#pragma once

#include "base/digest.h"
#include "base/names.h"
#include "base/time.h"

#include <jansson.h>

USF_DEFINE_OWNED(json_t, json_decref)

#define USF_JSON_MAX_DEPTH 32

/* Parses a JSON object in UTF-8, and skips one byte-order mark. USF_MALFORMED, "malformed-json",
 * also for a duplicate member or for nesting beyond the limit above. */
usf_status usf_json_parse(usf_view text, json_t **out, usf_error *err);
/* Appends the value, compact, with members in the order that they were set. */
usf_status usf_json_dump(const json_t *value, usf_buf *out, usf_error *err);

/* Each of these reads a required member of an object, or the value itself if `member` is NULL. One
 * that is missing or has another type is USF_MALFORMED, "malformed-member". The error names the
 * member. Text and arrays are borrowed from the object. */
usf_status usf_json_text(const json_t *object, const char *member, const char **out,
                         usf_error *err);
/* An integer from 0 to USF_VERSION_MAX. */
usf_status usf_json_uint(const json_t *object, const char *member, int64_t *out, usf_error *err);
/* An absent member is false. */
usf_status usf_json_flag(const json_t *object, const char *member, bool *out, usf_error *err);
/* USF_TOO_LARGE, "too-many", if it has more than `max_count` entries. */
usf_status usf_json_array(const json_t *object, const char *member, size_t max_count, json_t **out,
                          usf_error *err);
usf_status usf_json_name(const json_t *object, const char *member, usf_name *out, usf_error *err);
usf_status usf_json_vin(const json_t *object, const char *member, usf_vin *out, usf_error *err);
usf_status usf_json_id(const json_t *object, const char *member, usf_id *out, usf_error *err);
usf_status usf_json_digest(const json_t *object, const char *member, usf_digest *out,
                           usf_error *err);
usf_status usf_json_time(const json_t *object, const char *member, usf_time *out, usf_error *err);
/* Appends the bytes of a base64 member. */
usf_status usf_json_bytes(const json_t *object, const char *member, usf_buf *out, usf_error *err);

/* A member's text, or "" if it has none: for values that were checked or are only shown. */
const char *usf_json_peek(const json_t *object, const char *member);

/* Whether `object` has every member of `members`, with the same value. */
bool usf_json_has_all(const json_t *object, const json_t *members);

/* jansson's builders, and the next two, return NULL when memory runs out. Pass their result
 * straight to usf_json_keep, usf_json_set or usf_json_push, which turn NULL into an error. */
json_t *usf_json_base64(usf_view bytes);
/* A string of the text made safe to show, as usf_text_sanitize does. */
json_t *usf_json_safe_text(const char *text);

/* These store `value` in `*out`, in an object, or at the end of an array. Each takes the reference
 * to `value`, also when it fails. */
usf_status usf_json_keep(json_t **out, json_t *value, usf_error *err);
usf_status usf_json_set(json_t *object, const char *member, json_t *value, usf_error *err);
usf_status usf_json_push(json_t *array, json_t *value, usf_error *err);
