/* `audit trace`: who had this file signed, when, and for which order? It finds the signature's row
 * by the content's digest, and then checks that a checkpoint seals that row. */
#include "audit/checker.h"
#include "audit/signatures.h"
#include "audit/source.h"

#include "base/text.h"
#include "format/package/encased.h"

#include <string.h>

#define MAX_ENVELOPE_SIZE (17 * USF_MIB)
#define MAX_SIGNATURES 100
/* A signature's row is written within the request that made the signature, so it is looked for only
 * this long after the signing time. */
#define MAX_COMMIT_DELAY_S 60

typedef struct {
    usf_digest whole; /* Of the file. */
    bool is_envelope;
    usf_claims claims;
    bool altered; /* Its content is not what its attributes name. */
} traced_file;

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
    *out = (traced_file){out->whole, true, envelope.claims,
                         !usf_digest_equal(&stream, &envelope.claims.digest)};
    return USF_OK;
}

static usf_status read_envelope(const char *path, traced_file *out, usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_OWNED(usf_envelope) envelope = {0};
    USF_TRY(usf_file_read(path, MAX_ENVELOPE_SIZE, &bytes, err));
    if (usf_envelope_peek(usf_buf_view(&bytes), &envelope, err) != USF_OK)
        return USF_OK;
    usf_digest content;
    USF_TRY(usf_sha256(usf_buf_view(&envelope.content), &content, err));
    *out =
        (traced_file){out->whole, true, envelope.claims,
                      envelope.content.len && !usf_digest_equal(&content, &envelope.claims.digest)};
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

/* Appends the rows that fit the filter, succeeded, and have one of the steps. */
static usf_status find_rows(vcm *self, json_t *filter, const char *steps, json_t *out,
                            usf_error *err)
{
    USF_OWNED(json_t) *owned = NULL;
    USF_OWNED(audit_source) source = {0};
    USF_TRY(usf_json_keep(&owned, filter, err));
    USF_TRY(audit_source_from_cms(self, owned, &source, err));
    USF_TRY(audit_source_next(&source, err));
    while (source.record && json_array_size(out) < MAX_SIGNATURES) {
        if (usf_text_has_word(steps, usf_json_peek(source.record, "step")) &&
            strcmp(usf_json_peek(source.record, "outcome"), "ok") == 0)
            USF_TRY(usf_json_push(out, json_incref(source.record), err));
        USF_TRY(audit_source_next(&source, err));
    }
    return USF_OK;
}

static usf_status find_claimed(vcm *self, const usf_claims *claims, json_t *signatures,
                               json_t *orders, usf_error *err)
{
    usf_hex digest = usf_digest_hex(&claims->digest);
    usf_hex round = usf_id_hex(&claims->round.nonce);
    if (claims->material == USF_MATERIAL_NONE)
        return find_rows(self,
                         json_pack("{ss ss ss}", "digest", digest.text, "since",
                                   usf_time_format(claims->signed_at).text, "until",
                                   usf_time_format(claims->signed_at + MAX_COMMIT_DELAY_S).text),
                         "sign-content", signatures, err);
    USF_TRY(find_rows(self, json_pack("{ss ss}", "digest", digest.text, "round", round.text),
                      usf_material_name(claims->material), signatures, err));
    if (!json_array_size(signatures))
        return USF_OK;
    return find_rows(self, json_pack("{ss}", "round", round.text), "open-round", orders, err);
}

/* Follows the chain from the row before this one to the next checkpoint. */
static usf_status check_up_to_checkpoint(audit_checker *checker, audit_source *source,
                                         const json_t *row, bool *seen, usf_error *err)
{
    int64_t seq = usf_trail_seq(row);
    USF_TRY(audit_source_next(source, err));
    while (source->record && checker->chain.sealed < seq && !checker->finding_count) {
        usf_trail_kind kind = usf_trail_kind_of(source->record);
        if (kind == USF_TRAIL_CHAIN || usf_trail_seq(source->record) >= seq) {
            USF_TRY(audit_check_record(checker, source->record, false, err));
        } else {
            checker->chain.at.seq = checker->chain.sealed = seq - 1;
            (void)usf_json_digest(source->record, "hash", &checker->chain.at.hash, err);
        }
        *seen |= json_equal(source->record, row);
        USF_TRY(audit_source_next(source, err));
    }
    return USF_OK;
}

/* Checks the row against its chain, and sets its member "sealed". An unsealed row proves nothing,
 * since whoever can write to the database can add one. */
static usf_status check_seal(vcm *self, const usf_trust *trust, json_t *row, usf_error *err)
{
    USF_OWNED(audit_checker) checker = {trust, json_array(), json_array()};
    USF_OWNED(audit_source) source = {0};
    int64_t seq = usf_trail_seq(row);
    usf_id chain;
    bool seen = false;
    if (seq > 0 && usf_json_id(row, "chain", &chain, err) == USF_OK) {
        USF_TRY(audit_source_from_chain(self, &chain, seq - 1, &source, err));
        USF_TRY(check_up_to_checkpoint(&checker, &source, row, &seen, err));
    }
    /* If the rows before this one were archived, the checker finds them missing from row 1 on. The
     * row is then not shown to be sealed, but that is no sign of tampering. */
    bool archived = usf_trail_seq(json_array_get(checker.findings, 0)) == 1 && seq > 1;
    if (!seen || (checker.finding_count && !archived)) {
        usf_error_set(err, USF_REJECTED, "trail-tampered",
                      "the audit trail has a row for this file, but chain %s does not bear it out",
                      usf_json_peek(row, "chain"));
        return usf_hint(err, "unisuf-vcm audit verify");
    }
    json_object_del(row, "type");
    return usf_json_set(row, "sealed", json_boolean(checker.chain.sealed >= seq), err);
}

static usf_status check_seals(vcm *self, const json_t *signatures, json_t *order, usf_error *err)
{
    USF_OWNED(usf_trust) *trust = NULL;
    USF_TRY(audit_load_trust(self, &(unisuf_audit_evidence){0}, &trust, err));
    for (size_t i = 0; i < json_array_size(signatures); i++)
        USF_TRY(check_seal(self, trust, json_array_get(signatures, i), err));
    return order ? check_seal(self, trust, order, err) : USF_OK;
}

usf_status vcm_audit_trace(vcm *self, const char *path, json_t **result, usf_error *err)
{
    traced_file file = {0};
    USF_OWNED(json_t) *signatures = json_array();
    USF_OWNED(json_t) *orders = json_array();
    USF_TRY(read_traced_file(path, &file, err));
    usf_hex whole = usf_digest_hex(&file.whole);
    if (file.is_envelope && !file.altered)
        USF_TRY(find_claimed(self, &file.claims, signatures, orders, err));
    /* A general key may have signed the file as a whole, even if the file is itself an envelope. */
    USF_TRY(find_rows(self, json_pack("{ss}", "digest", whole.text), "sign sign-content",
                      signatures, err));
    USF_TRY(check_seals(self, signatures, json_array_get(orders, 0), err));
    if (json_array_size(signatures))
        return usf_json_keep(result,
                             json_pack("{ss sO sO?}", "sha256", whole.text, "signatures",
                                       signatures, "order", json_array_get(orders, 0)),
                             err);
    if (file.altered)
        return usf_fail(err, USF_REJECTED, "bad-signature",
                        "%s: the content is not what was signed: it was altered", path);
    usf_error_set(err, USF_NOT_FOUND, "not-in-trail", "%s: the audit trail has no signature of it",
                  path);
    return usf_hint(err, "if old months were archived, search their files for %s",
                    file.is_envelope ? usf_digest_hex(&file.claims.digest).text : whole.text);
}
