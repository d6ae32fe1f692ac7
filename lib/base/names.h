/* Names, and vehicle identification numbers (VINs). The parsers below check each value of these
 * types, so it is safe to put in a path, a URL or a log. */
#pragma once

#include "base/memory.h"

#include <stdint.h>

/* [A-Za-z0-9][A-Za-z0-9._-]{0,63}: a part, ECU, supplier, key, role or category. */
typedef struct {
    char text[65];
} usf_name;

typedef USF_LIST(usf_name) usf_names;
USF_DEFINE_OWNED_LIST(usf_names)

/* 17 upper-case letters and digits, without I, O and Q; empty where there is no vehicle. */
typedef struct {
    char text[18];
} usf_vin;

/* The highest version of a part. It is the largest integer that every JSON reader holds exactly. */
#define USF_VERSION_MAX ((INT64_C(1) << 53) - 1)

/* The parsers fail with USF_REJECTED: "invalid-name", "reserved-part" or "invalid-vin". */
usf_status usf_name_parse(const char *text, usf_name *out, usf_error *err);
/* A part is a piece of software that an ECU runs. Its name must not begin with "unisuf.". */
usf_status usf_part_parse(const char *text, usf_name *out, usf_error *err);
/* Takes either case. The check digit is not checked, since European VINs have none. */
usf_status usf_vin_parse(const char *text, usf_vin *out, usf_error *err);

bool usf_name_is(const usf_name *name, const char *text);
bool usf_names_contain(const usf_names *names, const char *text);
bool usf_vin_equal(const usf_vin *a, const usf_vin *b);
