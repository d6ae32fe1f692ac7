/* Requests and answers. Every signature passes, or no changed body would be reached. */
#include "ceremony/gap/offer.h"
#include "ceremony/gap/take_files.h"
#include "ceremony/records/gap_file.h"
#include "ceremony/vault/vault.h"
#include "fuzz.h"

REPLACES(usf_signature_verify);

usf_status __wrap_usf_signature_verify(UNUSED EVP_PKEY *key, UNUSED const usf_digest *digest,
                                       UNUSED usf_view signature, UNUSED usf_error *error)
{
    return USF_OK;
}

static void read_request(const gap_file *request)
{
    const json_t *offer = json_object_get(request->body, "offer");
    accepted(offer_check_kind(offer, "psa", USF_KEY_FOR_MAC, USF_ALGORITHM_AES256, &err));
    for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++) {
        USF_OWNED(EVP_PKEY) *key = NULL;
        if (offer_has_suite(offer, suite) &&
            accepted(offer_transport_key(offer, suite, &key, &err)))
            require(key);
    }
}

static void read_answer(const gap_file *answer)
{
    const json_t *keys = json_object_get(answer->body, "keys");
    accepted(take_check_signer(answer, &err));
    for (size_t i = 0; i < json_array_size(keys); i++) {
        USF_OWNED(vault_key) key = {0};
        accepted(vault_key_from_json(json_array_get(keys, i), &key, &err));
    }
}

void fuzz_one(usf_view input)
{
    USF_OWNED(gap_file) request = {0};
    USF_OWNED(gap_file) answer = {0};
    const char *path = fuzz_path(input);
    if (accepted(gap_file_read(path, REQUEST_TYPE, &request, &err)))
        read_request(&request);
    if (accepted(gap_file_read(path, ANSWER_TYPE, &answer, &err)))
        read_answer(&answer);
}
