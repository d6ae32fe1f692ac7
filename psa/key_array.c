#include "key_array.h"

/* The work for one package, and then for one category of it. */
typedef struct {
    const psa *self;
    usf_session *session;
    const usf_vin *vin;
    usf_ska ska;
    usf_mkm mkm;
} packing;

typedef struct {
    const usf_category *category;
    usf_id master_id;
    usf_key *master; /* Made when the first key needs it. */
    json_t *moved;   /* From each owner to its key's id. */
} group;

static void packing_cleanup(packing *work)
{
    usf_ska_cleanup(&work->ska);
    usf_mkm_cleanup(&work->mkm);
    usf_session_cleanup(&work->session);
}

static void group_cleanup(group *keys)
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

/* Moves the owner's key under the master key, once. It is looked up by owner and not by id, so
 * that each owner's row has its binding checked. */
static usf_status move_key(packing *work, group *keys, const psa_owner *owner, const json_t *record,
                           usf_id *key_id, usf_error *err)
{
    if (json_object_get(keys->moved, owner->name))
        return usf_json_id(keys->moved, owner->name, key_id, err);
    if (!keys->master) {
        USF_TRY(usf_id_random(&keys->master_id, err));
        USF_TRY(usf_key_generate(work->session, USF_KEY_FOR_MASTER, 256, &keys->master, err));
    }
    usf_stored_key stored;
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_stored_key_from_json(record, &stored, err));
    USF_TRY(psa_open_stored_key(work->self, work->session, &stored, owner, USF_KEY_FOR_TRANSIT,
                                &key, err));
    usf_ska_entry entry = {keys->master_id, stored.id};
    USF_TRY(psa_wrap(keys->master, key, &entry.wrapped, err));
    USF_TRY(usf_list_push(&work->ska, entry, err));
    *key_id = stored.id;
    return usf_json_set(keys->moved, owner->name, json_string(usf_id_hex(key_id).text), err);
}

static usf_status move_software_key(packing *work, group *keys, const json_t *record,
                                    usf_install_step *step, usf_error *err)
{
    usf_digest image;
    USF_TRY(usf_json_digest(record, "image_sha256", &image, err));
    psa_owner owner = psa_software_owner(&step->item.part, step->item.version, &image);
    return move_key(work, keys, &owner, json_object_get(record, "software_key"),
                    &step->software_key, err);
}

static usf_status move_ecu_key(packing *work, group *keys, const json_t *record,
                               usf_install_step *step, usf_error *err)
{
    const usf_name *category = &keys->category->name;
    bool unlocks = usf_name_is(category, USF_CATEGORY_UNLOCK);
    const json_t *stored = json_object_get(json_object_get(record, "ecu_keys"), category->text);
    if (!stored && !keys->category->required)
        return USF_OK;
    if (!stored) {
        usf_error_set(err, USF_CONFLICT, "no-ecu-key", "vehicle %s has no %s key for ECU \"%s\"",
                      work->vin->text, unlocks ? "unlock" : category->text, step->item.ecu.text);
        return usf_hint(err, "unisuf-vcm ecu-key generate %s%s%s", work->vin->text,
                        unlocks ? "" : " --category ", unlocks ? "" : category->text);
    }
    psa_owner owner = psa_ecu_owner(category->text, work->vin, &step->item.ecu);
    if (unlocks)
        return move_key(work, keys, &owner, stored, &step->unlock_key, err);
    step->further[step->further_count].category = *category;
    return move_key(work, keys, &owner, stored, &step->further[step->further_count++].key, err);
}

static usf_status move_category(packing *work, const usf_category *category,
                                const usf_recipient *vehicle, const json_t *records,
                                usf_install_steps *steps, usf_error *err)
{
    USF_OWNED(group) keys = {category, .moved = json_object()};
    for (size_t i = 0; i < steps->count; i++)
        USF_TRY((category->per_ecu ? move_ecu_key : move_software_key)(
            work, &keys, json_array_get(records, i), &steps->items[i], err));
    if (!keys.master)
        return USF_OK;
    usf_key_policy policy = {category->name, USF_USAGE_UNWRAP, category->holder};
    USF_TRY(usf_list_push(&work->mkm, (usf_key_manifest){0}, err));
    return usf_key_manifest_make(keys.master, &keys.master_id, &policy, vehicle,
                                 &work->mkm.items[work->mkm.count - 1], err);
}

usf_status psa_make_key_array(usf_call *call, const usf_recipient *vehicle, const usf_items *list,
                              const json_t *records, psa_key_array *out, usf_error *err)
{
    for (size_t i = 0; i < list->count; i++)
        USF_TRY(usf_list_push(&out->steps, (usf_install_step){list->items[i]}, err));
    USF_OWNED(packing) work = {call->state, .vin = &call->round.round.vin};
    USF_TRY(usf_token_borrow(call->service->token, &work.session, err));
    for (size_t i = 0; i < call->policy->categories.count; i++) {
        const usf_category *category = &call->policy->categories.items[i];
        if (category->per_ecu || usf_name_is(&category->name, USF_CATEGORY_SOFTWARE))
            USF_TRY(move_category(&work, category, vehicle, records, &out->steps, err));
    }
    out->key_count = work.ska.count;
    USF_TRY(usf_ska_write(&work.ska, &out->ska, err));
    return usf_mkm_write(&work.mkm, &out->mkm, err);
}
