/* Properties of sealed streams and encased software, on a real token. The inputs come from a
 * fixed seed; the keys and IVs are the token's. */
#include "fixture.h"
#include "format/inspect.h"
#include "format/package/encased.h"
#include "producer.h"

#define SEED 20270105

static stored_key stored;
static usf_session *session;
static usf_key *sealing;
static usf_key *opening;
static const usf_id key_id = {{0xee, 1}};
static unsigned random_state = SEED;

static int set_up(void **state)
{
    fixture_softhsm(state);
    stored = stored_key_make("storage", USF_KEY_FOR_STORAGE, USF_ALGORITHM_AES256);
    assert_ok(usf_token_borrow(fixture.token, &session, &err));
    assert_ok(usf_key_generate(session, USF_KEY_FOR_CONTENT, 256, &sealing, &err));
    USF_OWNED(usf_key) *master = NULL;
    USF_OWNED(usf_buf) wrapped = {0};
    assert_ok(usf_key_use(session, stored.ref, &master, &err));
    assert_ok(usf_key_wrap(master, sealing, &wrapped, &err));
    assert_ok(
        usf_key_unwrap(master, usf_buf_view(&wrapped), USF_KEY_FOR_DECRYPTING, &opening, &err));
    return producer_start(state);
}

static int tear_down(void **state)
{
    usf_key_cleanup(&sealing);
    usf_key_cleanup(&opening);
    usf_session_cleanup(&session);
    stored_key_cleanup(&stored);
    return producer_stop(state) | fixture_remove(state);
}

static size_t random_below(size_t bound)
{
    return (size_t)rand_r(&random_state) % bound;
}

static usf_buf random_bytes(size_t len)
{
    usf_buf bytes = {0};
    uint8_t *space = NULL;
    assert_ok(usf_buf_extend(&bytes, len, &space, &err));
    for (size_t i = 0; i < len; i++)
        space[i] = (uint8_t)random_below(256);
    return bytes;
}

/* Seals it in runs of random length, as it would reach several replicas. */
static usf_buf seal_in_runs(usf_view plaintext, size_t segment_size)
{
    usf_stream_header header = {usf_key_iv_size(sealing), segment_size, key_id};
    usf_buf stream = {0};
    assert_ok(usf_stream_header_write(&header, &stream, &err));
    for (size_t at = 0; at < plaintext.len;) {
        usf_view run = usf_view_slice(plaintext, at, (1 + random_below(3)) * segment_size);
        usf_segments segments = {at / segment_size, at + run.len == plaintext.len, run};
        assert_ok(usf_stream_seal_segments(sealing, &header, &segments, &stream, &err));
        at += run.len;
    }
    return stream;
}

static void assert_opens_to(usf_view stream, usf_view expected)
{
    USF_OWNED(usf_buf) plaintext = {0};
    assert_ok(usf_stream_open(opening, &key_id, stream, &plaintext, &err));
    assert_bytes(&plaintext, expected);
}

static void assert_refused(usf_view stream)
{
    USF_OWNED(usf_buf) plaintext = {0};
    assert_true(usf_status_is_refusal(usf_stream_open(opening, &key_id, stream, &plaintext, &err)));
    assert_true(usf_error_is(&err, "decryption-failed") || usf_error_is(&err, "malformed-stream"));
    assert_int_equal(plaintext.len, 0);
}

TEST(gives_the_input_back_at_every_length_around_a_boundary)
{
    USF_OWNED(usf_buf) bytes = random_bytes((size_t)4 * USF_STREAM_SEGMENT_SIZE);
    for (size_t whole = 0; whole <= 3; whole++) {
        size_t boundary = whole * USF_STREAM_SEGMENT_SIZE;
        for (size_t len = whole ? boundary - 33 : 1; len <= boundary + 33; len++) {
            usf_view plaintext = usf_view_slice(usf_buf_view(&bytes), 0, len);
            USF_OWNED(usf_buf) stream = {0};
            assert_ok(usf_stream_seal(sealing, &key_id, plaintext, &stream, &err));
            assert_int_equal(stream.len, 24 + len + (whole + (len > boundary)) * (12 + 16));
            assert_opens_to(usf_buf_view(&stream), plaintext);
        }
    }
}

TEST(gives_the_input_back_for_any_segment_size)
{
    for (int i = 0; i < 100; i++) {
        size_t segment_size = i == 0 ? UINT16_MAX : 1 + random_below(40);
        USF_OWNED(usf_buf) plaintext = random_bytes(1 + random_below(6 * segment_size));
        USF_OWNED(usf_buf) stream = seal_in_runs(usf_buf_view(&plaintext), segment_size);
        assert_opens_to(usf_buf_view(&stream), usf_buf_view(&plaintext));
    }
}

TEST(refuses_a_stream_changed_at_any_byte_or_cut_at_any_length)
{
    USF_OWNED(usf_buf) plaintext = random_bytes(50);
    USF_OWNED(usf_buf) stream = seal_in_runs(usf_buf_view(&plaintext), 20);
    for (size_t i = 0; i < stream.len; i++) {
        uint8_t bit = (uint8_t)(1U << random_below(8));
        stream.data[i] ^= bit;
        assert_refused(usf_buf_view(&stream));
        stream.data[i] ^= bit;
        assert_refused(usf_view_slice(usf_buf_view(&stream), 0, i));
    }
    assert_opens_to(usf_buf_view(&stream), usf_buf_view(&plaintext));
}

/* Every sequence of up to four of its three segments: dropped, repeated and reordered. */
TEST(opens_its_segments_only_in_their_own_order)
{
    const size_t sealed_size = 12 + 20 + 16;
    USF_OWNED(usf_buf) plaintext = random_bytes(60);
    USF_OWNED(usf_buf) stream = seal_in_runs(usf_buf_view(&plaintext), 20);
    usf_view whole = usf_buf_view(&stream);
    size_t opened = 0;
    for (size_t code = 0; code <= 3 + 9 + 27 + 81; code++) {
        USF_OWNED(usf_buf) mixed = {0};
        assert_ok(usf_buf_append(&mixed, usf_view_slice(whole, 0, USF_STREAM_HEADER_SIZE), &err));
        for (size_t rest = code; rest > 0; rest = (rest - 1) / 3) {
            size_t at = USF_STREAM_HEADER_SIZE + (rest - 1) % 3 * sealed_size;
            assert_ok(usf_buf_append(&mixed, usf_view_slice(whole, at, sealed_size), &err));
        }
        if (usf_view_equal(usf_buf_view(&mixed), whole))
            opened++;
        else
            assert_refused(usf_buf_view(&mixed));
    }
    assert_int_equal(opened, 1);
}

TEST(seals_nothing_that_could_not_be_opened)
{
    usf_stream_header header = {usf_key_iv_size(sealing), 4, key_id};
    USF_OWNED(usf_buf) out = {0};
    assert_fails(usf_stream_seal(sealing, &key_id, BYTES(""), &out, &err), USF_MALFORMED,
                 "malformed-stream", "empty");
    usf_segments uneven = {0, false, BYTES("12345")};
    assert_fails(usf_stream_seal_segments(sealing, &header, &uneven, &out, &err), USF_MALFORMED,
                 "malformed-stream", "only at its end");
}

static usf_buf encase(usf_view manifest, usf_view image, size_t segment_size)
{
    USF_OWNED(usf_buf) plaintext = {0};
    assert_ok(usf_buf_append_uint(&plaintext, manifest.len, USF_ENCASED_LENGTH_SIZE, &err));
    assert_ok(usf_buf_append(&plaintext, manifest, &err));
    assert_ok(usf_buf_append(&plaintext, image, &err));
    usf_buf file = seal_in_runs(usf_buf_view(&plaintext), segment_size);
    usf_claims claims = producer_claims(USF_MATERIAL_ENCASED_SOFTWARE, usf_buf_view(&file));
    USF_OWNED(usf_buf) envelope = producer_sign(&producer.vcm, &claims, NULL);
    assert_ok(usf_buf_append(&file, usf_buf_view(&envelope), &err));
    assert_ok(usf_buf_append_uint(&file, envelope.len, USF_ENCASED_LENGTH_SIZE, &err));
    return file;
}

static usf_status note_manifest(void *seen, usf_view der, usf_error *error)
{
    return usf_buf_printf(seen, error, "<%.*s>", (int)der.len, der.data);
}

static usf_status open_encased(usf_view file, const usf_digest *digest)
{
    USF_OWNED(usf_fd) fd = -1;
    assert_ok(usf_file_open(scratch_file("encased", file), &fd, &err));
    USF_OWNED(usf_encased) encased = {0};
    USF_TRY(usf_encased_locate(fd, &encased, &err));
    USF_OWNED(usf_envelope) envelope = {0};
    USF_TRY(usf_encased_verify(&encased, producer.trust, digest, &envelope, &err));
    USF_OWNED(usf_buf) seen = {0};
    usf_encased_visitor visitor = {note_manifest, &seen, usf_buf_sink(&seen)};
    USF_TRY(usf_encased_open(&encased, opening, &visitor, &err));
    assert_string_equal(usf_buf_text(&seen), "<the manifest>the image");
    return USF_OK;
}

TEST(yields_the_manifest_and_then_the_image_wherever_segments_end)
{
    for (size_t segment_size = 1; segment_size <= 26; segment_size++) {
        USF_OWNED(usf_buf) file = encase(BYTES("the manifest"), BYTES("the image"), segment_size);
        usf_digest digest;
        assert_ok(usf_sha256(usf_buf_view(&file), &digest, &err));
        assert_ok(open_encased(usf_buf_view(&file), &digest));
        keep_seed("inspect", usf_buf_view(&file));
        /* That fuzzer takes ciphertext for plaintext, so give it a manifest's length. */
        usf_uint_write(file.data + USF_STREAM_HEADER_SIZE + 12, 12, USF_ENCASED_LENGTH_SIZE);
        keep_seed("encased", usf_buf_view(&file));
    }
    USF_OWNED(json_t) *about = NULL;
    assert_ok(usf_inspect_file("encased", &about, &err));
    assert_string_equal(usf_json_peek(about, "kind"), "encased-software");
}

TEST(refuses_encased_software_that_is_cut_altered_or_empty)
{
    USF_OWNED(usf_buf) file = encase(BYTES("the manifest"), BYTES("the image"), 8);
    for (size_t len = 0; len < file.len; len += 1 + random_below(20))
        assert_int_equal(open_encased(usf_view_slice(usf_buf_view(&file), 0, len), NULL),
                         USF_MALFORMED);
    assert_fails(open_encased(usf_buf_view(&file), &(usf_digest){{0}}), USF_REJECTED,
                 "wrong-digest", "should have 0000");
    file.data[USF_STREAM_HEADER_SIZE]++;
    assert_fails(open_encased(usf_buf_view(&file), NULL), USF_REJECTED, "bad-signature", "altered");

    USF_OWNED(usf_buf) no_image = encase(BYTES("the manifest"), BYTES(""), 8);
    USF_OWNED(usf_buf) no_manifest = encase(BYTES(""), BYTES("the image"), 8);
    assert_fails(open_encased(usf_buf_view(&no_image), NULL), USF_MALFORMED, "malformed-encased",
                 "before its image");
    assert_fails(open_encased(usf_buf_view(&no_manifest), NULL), USF_MALFORMED, "malformed-encased",
                 "manifest");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gives_the_input_back_at_every_length_around_a_boundary),
        cmocka_unit_test(gives_the_input_back_for_any_segment_size),
        cmocka_unit_test(refuses_a_stream_changed_at_any_byte_or_cut_at_any_length),
        cmocka_unit_test(opens_its_segments_only_in_their_own_order),
        cmocka_unit_test(seals_nothing_that_could_not_be_opened),
        cmocka_unit_test(yields_the_manifest_and_then_the_image_wherever_segments_end),
        cmocka_unit_test(refuses_encased_software_that_is_cut_altered_or_empty),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
