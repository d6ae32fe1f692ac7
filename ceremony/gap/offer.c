#include "gap/offer.h"

#include "support/public_key.h"
#include "token/selftest.h"
#include "tokens/key_kinds.h"
#include "vault/delivery.h"

#include <string.h>

static const char *family_of(usf_suite suite)
{
    return usf_suite_fits(suite, USF_KEY_RSA) ? "rsa" : "ec";
}

store_path offer_marker_label(const usf_id *request)
{
    return store_at(ONCE_LABEL_PREFIX "%.16s", usf_id_hex(request).text);
}

store_path offer_transport_label(const usf_id *request, usf_suite suite)
{
    return store_at("%s.%s", offer_marker_label(request).text, family_of(suite));
}

usf_status offer_withdraw(usf_token *token, const usf_id *request, usf_error *err)
{
    USF_TRY(usf_token_destroy_key(token, offer_marker_label(request).text, err));
    USF_TRY(usf_token_destroy_key(token, offer_transport_label(request, USF_SUITE_ECDH_NULL).text,
                                  err));
    return usf_token_destroy_key(token,
                                 offer_transport_label(request, USF_SUITE_RSA_OAEP_SHA1).text, err);
}

static bool lists(const json_t *offer, const char *list, const char *name)
{
    const json_t *names = json_object_get(offer, list);
    for (size_t i = 0; i < json_array_size(names); i++)
        if (strcmp(usf_json_peek(json_array_get(names, i), NULL), name) == 0)
            return true;
    return false;
}

/* Records `err` as the offer's refusal. Fails instead if the token has gone away, since it has then
 * refused nothing. */
static usf_status note_refusal(usf_token *token, json_t *offer, usf_error *err)
{
    usf_error cause = *err;
    USF_TRY(usf_token_maintain(token, err));
    /* Keep the first cause, unless this is a failed self-test: a readable key matters more than a
     * missing suite. */
    if (json_object_get(offer, "refusal") && !usf_error_is(&cause, "selftest-failed"))
        return USF_OK;
    return usf_json_set(offer, "refusal", json_string(cause.message), err);
}

/* Until a suite has worked, each is tried with every kind of key. A later suite is tried with just
 * one of the kinds that worked. */
static usf_status try_suite(usf_key_ref *transport_key, usf_suite suite, json_t *offer,
                            usf_error *err)
{
    bool is_first = json_array_size(json_object_get(offer, "suites")) == 0;
    bool works = false;
    for (const key_kind *kind = key_kinds; kind < key_kinds + KEY_KIND_COUNT; kind++) {
        if (!is_first && !lists(offer, "kinds", kind->name))
            continue;
        usf_status status =
            usf_trial_delivery(transport_key, suite, kind->purpose, kind->smallest, err);
        works |= status == USF_OK;
        if (!is_first)
            break;
        USF_TRY(status == USF_OK
                    ? usf_json_push(json_object_get(offer, "kinds"), json_string(kind->name), err)
                    : note_refusal(usf_key_ref_token(transport_key), offer, err));
    }
    return works ? usf_json_push(json_object_get(offer, "suites"),
                                 json_string(usf_suite_name(suite)), err)
                 : USF_OK;
}

/* Tries the two suites from `first` on, which share a transport key. That key stays in the token if
 * either works. */
static usf_status try_family(usf_token *token, const usf_id *request, const usf_suite *first,
                             json_t *offer, usf_error *err)
{
    store_path label = offer_transport_label(request, *first);
    USF_OWNED(usf_key_ref) *key = NULL;
    if (delivery_make_transport_key(token, label.text, *first, &key, err) != USF_OK)
        USF_TRY(note_refusal(token, offer, err));
    for (size_t i = 0; key && i < 2; i++)
        USF_TRY(try_suite(key, first[i], offer, err));
    usf_key_ref_cleanup(&key);
    if (!offer_has_suite(offer, first[0]) && !offer_has_suite(offer, first[1]))
        return usf_token_destroy_key(token, label.text, err);
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(usf_token_public_key(token, label.text, &public_key, err));
    return usf_json_set(offer, family_of(*first),
                        json_pack("{so}", "public_key", public_key_json(public_key)), err);
}

usf_status offer_make(usf_token *token, const usf_id *request, json_t **out, usf_error *err)
{
    USF_TRY(usf_json_keep(out, json_pack("{s[] s[]}", "suites", "kinds"), err));
    for (size_t i = 0; i < USF_SUITE_COUNT; i += 2)
        USF_TRY(try_family(token, request, &preferred_suites[i], *out, err));
    if (json_array_size(json_object_get(*out, "kinds")) == KEY_KIND_COUNT)
        json_object_del(*out, "refusal");
    return USF_OK;
}

usf_status offer_check_kind(const json_t *offer, const char *token, usf_key_purpose purpose,
                            usf_algorithm algorithm, usf_error *err)
{
    const char *name = usf_algorithm_name(algorithm);
    const char *kind = algorithm == USF_ALGORITHM_AES256 ? usf_purpose_name(purpose)
                       : *name == 'r'                    ? "rsa"
                                                         : name;
    if (lists(offer, "kinds", kind))
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "no-common-suite",
                  "token %s cannot take a %s key (%s) from the vault, and is given none: %s", token,
                  usf_purpose_name(purpose), name,
                  offer ? usf_json_peek(offer, "refusal") : "its request has no transport key");
    return usf_hint(err, DELIVERY_HINT);
}

bool offer_has_suite(const json_t *offer, usf_suite suite)
{
    return lists(offer, "suites", usf_suite_name(suite));
}

usf_status offer_transport_key(const json_t *offer, usf_suite suite, EVP_PKEY **out, usf_error *err)
{
    return usf_within(public_key_from_json(json_object_get(offer, family_of(suite)), out, err), err,
                      "the request's transport key");
}
