/* The rules for the attributes that a caller asks for. */
#pragma once

#include "shim.h"

typedef enum {
    BY_CREATING,
    BY_GENERATING,
    BY_UNWRAPPING,
    BY_DERIVING,
    BY_CHANGING
} key_origin;

/* A copy of a caller's template, whose values it borrows. The caller of templates_load sets
 * `origin`, and the `class` and `type` that hold if the template names none. */
typedef struct {
    key_origin origin;
    CK_OBJECT_CLASS class;
    CK_KEY_TYPE type;
    CK_ULONG count;
    CK_ATTRIBUTE items[128];
} key_template;

/* Copies the attributes, and either refuses them or makes them what the real module is to get.
 * BY_CHANGING is for copies too: what its template leaves out stays as it is in the object. */
CK_RV templates_load(key_template *template, const CK_ATTRIBUTE *items, CK_ULONG count);
/* CK_UNAVAILABLE_INFORMATION if the template has no such number. */
CK_ULONG templates_number(const key_template *template, CK_ATTRIBUTE_TYPE type);
void templates_remove(key_template *template, CK_ATTRIBUTE_TYPE type);
