#include "templates.h"

/* More than the attributes that all rules together add. */
#define ROOM_FOR_ADDITIONS 16
#define THROWAWAY_PREFIX "unisuf."

enum {
    PUBLIC = 1 << CKO_PUBLIC_KEY,
    PRIVATE = 1 << CKO_PRIVATE_KEY,
    SECRET = 1 << CKO_SECRET_KEY,
};

static const struct {
    CK_ATTRIBUTE_TYPE type;
    unsigned classes;
} uses[] = {
    {CKA_SIGN, PRIVATE | SECRET},
    {CKA_VERIFY, PUBLIC | SECRET},
    {CKA_ENCRYPT, PUBLIC | SECRET},
    {CKA_DECRYPT, PRIVATE | SECRET},
    {CKA_WRAP, PUBLIC | SECRET},
    {CKA_UNWRAP, PRIVATE | SECRET},
    {CKA_DERIVE, PUBLIC | PRIVATE | SECRET},
    {CKA_SIGN_RECOVER, PRIVATE},
    {CKA_VERIFY_RECOVER, PUBLIC},
};

/* The attribute's index, or the template's count. */
static CK_ULONG place_of(const key_template *template, CK_ATTRIBUTE_TYPE type)
{
    CK_ULONG place = 0;
    while (place < template->count && template->items[place].type != type)
        place++;
    return place;
}

static const CK_ATTRIBUTE *find(const key_template *template, CK_ATTRIBUTE_TYPE type)
{
    CK_ULONG place = place_of(template, type);
    return place < template->count ? &template->items[place] : NULL;
}

CK_ULONG templates_number(const key_template *template, CK_ATTRIBUTE_TYPE type)
{
    const CK_ATTRIBUTE *found = find(template, type);
    CK_ULONG number = CK_UNAVAILABLE_INFORMATION;
    if (found && found->pValue && found->ulValueLen == sizeof number)
        memcpy(&number, found->pValue, sizeof number);
    return number;
}

static bool flag(const key_template *template, CK_ATTRIBUTE_TYPE type, bool if_absent)
{
    const CK_ATTRIBUTE *found = find(template, type);
    return found && found->pValue && found->ulValueLen ? *(CK_BBOOL *)found->pValue : if_absent;
}

void templates_remove(key_template *template, CK_ATTRIBUTE_TYPE type)
{
    CK_ULONG kept = 0;
    for (CK_ULONG i = 0; i < template->count; i++)
        if (template->items[i].type != type)
            template->items[kept++] = template->items[i];
    template->count = kept;
}

static void set_flag(key_template *template, CK_ATTRIBUTE_TYPE type, bool value)
{
    static CK_BBOOL values[] = {CK_FALSE, CK_TRUE};
    templates_remove(template, type);
    /* SoftHSM refuses whatever follows CKA_MODIFIABLE false. */
    CK_ULONG place = place_of(template, CKA_MODIFIABLE);
    CK_ATTRIBUTE *item = &template->items[place];
    memmove(item + 1, item, (template->count++ - place) * sizeof *item);
    *item = (CK_ATTRIBUTE){type, &values[value], sizeof *values};
}

static void default_flag(key_template *template, CK_ATTRIBUTE_TYPE type, bool value)
{
    if (template->origin != BY_CHANGING && !find(template, type))
        set_flag(template, type, value);
}

static bool has_inapplicable_attribute(const key_template *template)
{
    bool ciphers = find(template, CKA_ENCRYPT) || find(template, CKA_DECRYPT) ||
                   find(template, CKA_WRAP) || find(template, CKA_UNWRAP);
    bool cannot_derive = template->type == CKK_RSA || template->class == CKO_PUBLIC_KEY;
    return find(template, CKA_SIGN_RECOVER) || (template->type == CKK_EC && ciphers) ||
           (cannot_derive && find(template, CKA_DERIVE)) ||
           (template->origin == BY_DERIVING && find(template, CKA_SENSITIVE));
}

static CK_RV admit_key(const key_template *template)
{
    bool is_new = template->origin != BY_CHANGING;
    if (rules_say("strict-templates", NULL) && has_inapplicable_attribute(template))
        return CKR_ATTRIBUTE_TYPE_INVALID;
    if (rules_say("open-public-keys", NULL) && template->class == CKO_PUBLIC_KEY &&
        flag(template, CKA_PRIVATE, is_new))
        return CKR_TEMPLATE_INCONSISTENT;
    if (rules_say("private-keys-only", NULL) && !flag(template, CKA_PRIVATE, true))
        return CKR_ATTRIBUTE_VALUE_INVALID;
    if (rules_say("no-session-objects", NULL) && !flag(template, CKA_TOKEN, !is_new))
        return CKR_ATTRIBUTE_VALUE_INVALID;
    if (rules_say("no-extractable-unwrap", NULL) && template->origin == BY_UNWRAPPING &&
        flag(template, CKA_EXTRACTABLE, false))
        return CKR_ATTRIBUTE_READ_ONLY;
    return CKR_OK;
}

static bool is_throwaway(const key_template *template)
{
    const CK_ATTRIBUTE *label = find(template, CKA_LABEL);
    size_t len = strlen(THROWAWAY_PREFIX);
    return !flag(template, CKA_TOKEN, false) ||
           (label && label->pValue && label->ulValueLen >= len &&
            memcmp(label->pValue, THROWAWAY_PREFIX, len) == 0);
}

static bool becomes_readable(const key_template *template)
{
    static const char *const actions[BY_CHANGING + 1] = {
        [BY_GENERATING] = "readable-generate",
        [BY_UNWRAPPING] = "readable-unwrap",
        [BY_DERIVING] = "readable-derive",
    };
    const char *action = actions[template->origin];
    unsigned long spares_throwaways = 0;
    return action && template->class != CKO_PUBLIC_KEY && rules_say(action, &spares_throwaways) &&
           !(spares_throwaways && is_throwaway(template));
}

static void add_safe_defaults(key_template *template)
{
    for (size_t i = 0; i < COUNT(uses); i++)
        if (uses[i].classes & (1U << template->class))
            default_flag(template, uses[i].type, false);
    if (template->origin == BY_DERIVING)
        default_flag(template, CKA_SENSITIVE, true);
}

static void rewrite_key(key_template *template)
{
    if (rules_say("strict-templates", NULL))
        add_safe_defaults(template);
    if (rules_say("private-keys-only", NULL))
        default_flag(template, CKA_PRIVATE, true);
    if (rules_say("never-private", NULL) &&
        (template->origin != BY_CHANGING || find(template, CKA_PRIVATE)))
        set_flag(template, CKA_PRIVATE, false);
    if (becomes_readable(template)) {
        set_flag(template, CKA_SENSITIVE, false);
        set_flag(template, CKA_EXTRACTABLE, true);
    }
}

CK_RV templates_load(key_template *template, const CK_ATTRIBUTE *items, CK_ULONG count)
{
    if (count > COUNT(template->items) - ROOM_FOR_ADDITIONS || (count > 0 && !items))
        return CKR_ARGUMENTS_BAD;
    for (template->count = 0; template->count < count; template->count++)
        template->items[template->count] = items[template->count];
    if (find(template, CKA_CLASS))
        template->class = templates_number(template, CKA_CLASS);
    if (find(template, CKA_KEY_TYPE))
        template->type = templates_number(template, CKA_KEY_TYPE);
    if (template->class < CKO_PUBLIC_KEY || template->class > CKO_SECRET_KEY)
        return CKR_OK;
    TRY(admit_key(template));
    rewrite_key(template);
    return CKR_OK;
}
