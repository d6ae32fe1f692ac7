#include "key_array.h"

/* The work for one package. */
typedef struct {
    const psa *self;
    usf_session *session;
    const usf_vin *vin;
    usf_ska ska;
    usf_mkm mkm;
} packing;

/* The work for one category of keys. */
typedef struct {
    usf_id master_id;
    usf_key *master;
    json_t *moved; /* From each owner to its key's id. */
} category_keys;

static void packing_cleanup(packing *work)
{
    usf_ska_cleanup(&work->ska);
    usf_mkm_cleanup(&work->mkm);
    usf_session_cleanup(&work->session);
}

static void category_keys_cleanup(category_keys *keys)
{
    usf_key_cleanup(&keys->master);
    json_decref(keys->moved);
}

void psa_key_array_cleanup(psa_key_array *array)
{
    usf_buf_cleanup(&array->ska);
    usf_buf_cleanup(&array->mkm);
    usf_install_steps_cleanup(&array->steps);
}

static usf_status refuse_for_no_key(const usf_vin *vin, const usf_item *item,
                                    const usf_name *category, usf_error *err)
{
    bool unlocks = usf_name_is(category, USF_CATEGORY_UNLOCK);
    usf_error_set(err, USF_CONFLICT, "no-ecu-key", "vehicle %s has no %s key for ECU \"%s\"",
                  vin->text, unlocks ? "unlock" : category->text, item->ecu.text);
    return usf_hint(err, "unisuf-vcm ecu-key generate %s%s%s", vin->text,
                    unlocks ? "" : " --category ", unlocks ? "" : category->text);
}

static usf_status read_category(const usf_vin *vin, const usf_category *category,
                                const usf_items *list, const json_t *records, psa_needed_keys *out,
                                usf_error *err)
{
    for (size_t i = 0; i < list->count; i++) {
        psa_needed_key key = {category, i};
        const json_t *record = json_array_get(records, i);
        const json_t *stored = json_object_get(record, "software_key");
        if (category->per_ecu) {
            stored = json_object_get(json_object_get(record, "ecu_keys"), category->name.text);
            if (!stored && category->required)
                return refuse_for_no_key(vin, &list->items[i], &category->name, err);
            if (!stored)
                continue;
        } else {
            USF_TRY(usf_json_digest(record, "image_sha256", &key.image, err));
        }
        USF_TRY(usf_stored_key_from_json(stored, &key.stored, err));
        USF_TRY(usf_list_push(out, key, err));
    }
    return USF_OK;
}

usf_status psa_read_needed_keys(const usf_call *call, const usf_items *list, const json_t *records,
                                psa_needed_keys *out, usf_error *err)
{
    for (size_t i = 0; i < call->policy->categories.count; i++) {
        const usf_category *category = &call->policy->categories.items[i];
        if (category->per_ecu || usf_name_is(&category->name, USF_CATEGORY_SOFTWARE))
            USF_TRY(read_category(&call->round.round.vin, category, list, records, out, err));
    }
    return USF_OK;
}

/* Wraps the owner's key under the master key, once however many items need it. A repeat is
 * recognised by its owner and not by its key's id, or a row that copied another owner's id would
 * escape the check of its MAC. */
static usf_status move_key(packing *work, category_keys *keys, const psa_owner *owner,
                           const usf_stored_key *stored, usf_id *key_id, usf_error *err)
{
    if (json_object_get(keys->moved, owner->name))
        return usf_json_id(keys->moved, owner->name, key_id, err);
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(psa_open_stored_key(work->self, work->session, stored, owner, USF_KEY_FOR_TRANSIT, &key,
                                err));
    usf_ska_entry entry = {keys->master_id, stored->id};
    USF_TRY(psa_wrap(keys->master, key, &entry.wrapped, err));
    USF_TRY(usf_list_push(&work->ska, entry, err));
    *key_id = stored->id;
    return usf_json_set(keys->moved, owner->name, json_string(usf_id_hex(key_id).text), err);
}

static usf_status move_for_step(packing *work, category_keys *keys, const psa_needed_key *key,
                                usf_install_step *step, usf_error *err)
{
    if (!key->category->per_ecu) {
        psa_owner owner = psa_software_owner(&step->item.part, step->item.version, &key->image);
        return move_key(work, keys, &owner, &key->stored, &step->software_key, err);
    }
    const usf_name *category = &key->category->name;
    psa_owner owner = psa_ecu_owner(category->text, work->vin, &step->item.ecu);
    if (usf_name_is(category, USF_CATEGORY_UNLOCK))
        return move_key(work, keys, &owner, &key->stored, &step->unlock_key, err);
    step->further[step->further_count].category = *category;
    return move_key(work, keys, &owner, &key->stored, &step->further[step->further_count++].key,
                    err);
}

/* Moves the key at `next` and the others of its category, and advances past them. */
static usf_status move_category(packing *work, const usf_recipient *vehicle,
                                const psa_needed_keys *needed, size_t *next,
                                usf_install_steps *steps, usf_error *err)
{
    const usf_category *category = needed->items[*next].category;
    USF_OWNED(category_keys) keys = {.moved = json_object()};
    USF_TRY(usf_id_random(&keys.master_id, err));
    USF_TRY(usf_key_generate(work->session, USF_KEY_FOR_MASTER, 256, &keys.master, err));
    for (; *next < needed->count && needed->items[*next].category == category; ++*next) {
        const psa_needed_key *key = &needed->items[*next];
        USF_TRY(move_for_step(work, &keys, key, &steps->items[key->item], err));
    }
    usf_key_policy policy = {category->name, USF_USAGE_UNWRAP, category->holder};
    USF_TRY(usf_list_push(&work->mkm, (usf_key_manifest){0}, err));
    return usf_key_manifest_make(keys.master, &keys.master_id, &policy, vehicle,
                                 &work->mkm.items[work->mkm.count - 1], err);
}

usf_status psa_make_key_array(usf_call *call, const usf_recipient *vehicle, const usf_items *list,
                              const psa_needed_keys *needed, psa_key_array *out, usf_error *err)
{
    USF_OWNED(packing) work = {call->state, .vin = &call->round.round.vin};
    USF_TRY(usf_token_borrow(call->service->token, &work.session, err));
    for (size_t i = 0; i < list->count; i++)
        USF_TRY(usf_list_push(&out->steps, (usf_install_step){list->items[i]}, err));
    for (size_t next = 0; next < needed->count;)
        USF_TRY(move_category(&work, vehicle, needed, &next, &out->steps, err));
    out->key_count = work.ska.count;
    USF_TRY(usf_ska_write(&work.ska, &out->ska, err));
    return usf_mkm_write(&work.mkm, &out->mkm, err);
}
