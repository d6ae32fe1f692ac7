/* Approval documents, and the accounts of requests. An approval that was read, written and read
 * again must be written the same, and each line of an account must be safe to show. */
#include "format/approval/approval.h"
#include "fuzz.h"

DEFINE_COPY(approval, usf_approval)

static const char *const routes[][2] = {
    {"enrol-supplier", "/v1/suppliers"},        {"enrol-vehicles", "/v1/vehicles"},
    {"import-fleet", "/v1/fleet-imports"},      {"make-ecu-keys", "/v1/new-ecu-keys"},
    {"export-ecu-keys", "/v1/ecu-key-exports"}, {"import-ecu-keys", "/v1/ecu-key-imports"},
    {"sign", "/v1/keys/release/sign"},          {"sign", "/v1/keys/release/sign-content"},
};

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_buf) first = {0};
    USF_OWNED(usf_buf) second = {0};
    if (copy_approval(input, &first))
        require(copy_approval(usf_buf_view(&first), &second) &&
                usf_view_equal(usf_buf_view(&first), usf_buf_view(&second)));

    for (size_t i = 0; i < USF_COUNT(routes); i++) {
        USF_OWNED(json_t) *terms = NULL;
        usf_approval_request request = {"", routes[i][0], routes[i][1], "alice", input};
        if (!accepted(usf_approval_terms(&request, &terms, &err)))
            continue;
        const json_t *account = json_object_get(terms, "account");
        require(json_array_size(account) > 0);
        for (size_t line = 0; line < json_array_size(account); line++)
            require_safe_text(json_string_value(json_array_get(account, line)));
    }
}
