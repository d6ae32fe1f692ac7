/* Names and VINs. A value of these types was checked, so it is safe in a path, URL or log. */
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

#define USF_VERSION_MAX ((INT64_C(1) << 53) - 1)

/* These fail with USF_REJECTED. */
usf_status usf_name_parse(const char *text, usf_name *out, usf_error *err);
/* A name that does not begin with the reserved "unisuf.". */
usf_status usf_part_parse(const char *text, usf_name *out, usf_error *err);
/* Takes either case. The check digit is not checked, since European VINs have none. */
usf_status usf_vin_parse(const char *text, usf_vin *out, usf_error *err);

bool usf_name_is(const usf_name *name, const char *text);
bool usf_names_contain(const usf_names *names, const char *text);
bool usf_vin_equal(const usf_vin *a, const usf_vin *b);
