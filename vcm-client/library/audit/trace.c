/* `audit trace`: who had this file signed, when, and for which order? It finds the signature's row
 * by the content's digest, and then checks that a checkpoint seals that row. image.c answers for a
 * supplier's image or manifest. */
#include "audit/admissions.h"
#include "audit/audit.h"
#include "audit/image.h"
#include "audit/rows.h"

#include "base/file.h"
#include "format/package/encased.h"

#define MAX_ENVELOPE_SIZE (17 * USF_MIB)
/* A signature's row is written within the request that made the signature, so it is looked for only
 * this long after the signing time. */
#define MAX_COMMIT_DELAY_S 60
/* The services whose rows can tell of a signature. */
#define SIGNERS "pss psa"

typedef struct {
    usf_digest whole; /* Of the file. */
    usf_buf bytes;    /* All of it, unless it is encased software, or too large for an envelope. */
    bool is_envelope;
    usf_claims claims;
    bool altered; /* Its content is not what its attributes name. */
} traced_file;

static void traced_file_cleanup(traced_file *file)
{
    usf_buf_cleanup(&file->bytes);
}

static usf_status read_encased(usf_fd fd, traced_file *out, usf_error *err)
{
    USF_OWNED(usf_encased) encased = {0};
    USF_OWNED(usf_envelope) envelope = {0};
    if (usf_encased_locate(fd, &encased, err) != USF_OK ||
        usf_envelope_peek(usf_buf_view(&encased.envelope), &envelope, err) != USF_OK)
        return USF_OK;
    USF_OWNED(usf_hasher) *hasher = NULL;
    usf_digest stream;
    USF_TRY(usf_hasher_new(&hasher, err));
    USF_TRY(usf_fd_stream(fd, encased.stream_size, usf_hasher_sink(hasher), NULL, err));
    USF_TRY(usf_hasher_digest(hasher, &stream, err));
    out->is_envelope = true;
    out->claims = envelope.claims;
    out->altered = !usf_digest_equal(&stream, &envelope.claims.digest);
    return USF_OK;
}

static usf_status read_envelope(const char *path, traced_file *out, usf_error *err)
{
    USF_OWNED(usf_envelope) envelope = {0};
    USF_TRY(usf_file_read(path, MAX_ENVELOPE_SIZE, &out->bytes, err));
    if (usf_envelope_peek(usf_buf_view(&out->bytes), &envelope, err) != USF_OK)
        return USF_OK;
    usf_digest content;
    USF_TRY(usf_sha256(usf_buf_view(&envelope.content), &content, err));
    out->is_envelope = true;
    out->claims = envelope.claims;
    out->altered = envelope.content.len && !usf_digest_equal(&content, &envelope.claims.digest);
    return USF_OK;
}

static usf_status read_traced_file(const char *path, traced_file *out, usf_error *err)
{
    USF_OWNED(usf_fd) fd = -1;
    uint64_t size = 0;
    USF_TRY(usf_file_open(path, &fd, err));
    USF_TRY(usf_within(usf_fd_size(fd, &size, err), err, "%s", path));
    USF_TRY(usf_file_digest(path, &out->whole, NULL, err));
    USF_TRY(read_encased(fd, out, err));
    return out->is_envelope || size > MAX_ENVELOPE_SIZE ? USF_OK : read_envelope(path, out, err);
}

static usf_status find_claimed(vcm *self, const usf_claims *claims, json_t *signatures,
                               json_t *orders, usf_error *err)
{
    usf_hex digest = usf_digest_hex(&claims->digest);
    usf_hex round = usf_id_hex(&claims->round.nonce);
    if (claims->material == USF_MATERIAL_NONE)
        return audit_find_rows(
            self,
            json_pack("{ss ss ss}", "digest", digest.text, "since",
                      usf_time_format(claims->signed_at).text, "until",
                      usf_time_format(claims->signed_at + MAX_COMMIT_DELAY_S).text),
            "sign-content", "ok", signatures, err);
    USF_TRY(audit_find_rows(self, json_pack("{ss ss}", "digest", digest.text, "round", round.text),
                            usf_material_name(claims->material), "ok", signatures, err));
    if (!json_array_size(signatures))
        return USF_OK;
    return audit_find_rows(self, json_pack("{ss}", "round", round.text), "open-round", "ok", orders,
                           err);
}

/* A manifest that was altered is no failure yet: a general key may have signed it as it is. */
static usf_status trace_as_image(vcm *self, traced_file *file, json_t *result, usf_error *err)
{
    if (file->claims.material != USF_MATERIAL_NONE)
        return USF_OK;
    usf_status status =
        audit_trace_image(self, &file->whole, usf_buf_view(&file->bytes), result, err);
    if (status == USF_OK || !usf_error_is(err, "bad-signature"))
        return status;
    file->altered = true;
    return USF_OK;
}

/* For a file whose signature the trail has: its release, or its package's campaigns. */
static usf_status trace_round(vcm *self, const usf_claims *claims, json_t *result, usf_error *err)
{
    if (claims->material == USF_MATERIAL_ENCASED_SOFTWARE)
        return audit_trace_encased(self, &claims->round.nonce, result, err);
    USF_OWNED(json_t) *offers = json_array();
    USF_TRY(audit_find_offer(self, &claims->round.nonce, offers, err));
    json_t *offer = json_array_get(offers, 0);
    return offer ? usf_json_set(result, "offer", json_incref(offer), err) : USF_OK;
}

usf_status vcm_audit_trace(vcm *self, const char *path, json_t **result, usf_error *err)
{
    USF_OWNED(traced_file) file = {0};
    USF_OWNED(json_t) *signatures = json_array();
    USF_OWNED(json_t) *orders = json_array();
    USF_TRY(read_traced_file(path, &file, err));
    usf_hex whole = usf_digest_hex(&file.whole);
    if (file.is_envelope && !file.altered)
        USF_TRY(find_claimed(self, &file.claims, signatures, orders, err));
    audit_keep_rows_of(signatures, SIGNERS);
    bool has_round = json_array_size(signatures) && file.claims.material != USF_MATERIAL_NONE;
    /* A general key may have signed the file as a whole, even if the file is itself an envelope. */
    USF_TRY(audit_find_rows(self, json_pack("{ss}", "digest", whole.text), "sign sign-content",
                            "ok", signatures, err));
    audit_keep_rows_of(signatures, SIGNERS);
    USF_TRY(audit_check_seals(self, signatures, err));
    USF_TRY(audit_check_seals(self, orders, err));
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_json_keep(&answer,
                          json_pack("{ss sO sO?}", "sha256", whole.text, "signatures", signatures,
                                    "order", json_array_get(orders, 0)),
                          err));
    if (has_round)
        USF_TRY(trace_round(self, &file.claims, answer, err));
    USF_TRY(trace_as_image(self, &file, answer, err));
    if (json_array_size(signatures) || json_object_get(answer, "image"))
        return usf_json_keep(result, USF_TAKE(answer), err);
    if (file.altered)
        return usf_fail(err, USF_REJECTED, "bad-signature",
                        "%s: the content is not what was signed: it was altered", path);
    usf_error_set(err, USF_NOT_FOUND, "not-in-trail",
                  "%s: the audit trail has no signature of it, and no encasing", path);
    return usf_hint(err, "if old months were archived, search their files for %s",
                    file.is_envelope ? usf_digest_hex(&file.claims.digest).text : whole.text);
}
