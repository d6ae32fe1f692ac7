#include "scratch.h"

#include "format/factory/factory.h"
#include "format/inspect.h"

#define END_SIZE 34
#define VERSION_SIZE 36

static usf_error err;

static void make_batch(size_t count, usf_factory_batch *out)
{
    out->transport =
        (usf_key_manifest){.policy = USF_FACTORY_POLICY, .suite = USF_SUITE_RSA_OAEP_SHA256};
    assert_ok(usf_buf_append(&out->transport.wrapped.encrypted_key, usf_view_text("key"), &err));
    usf_factory_key key = {{"WVGZZZ5NZEW000001"}, .wrapped = {{9}, 40}};
    memset(key.ecu.text, 'e', sizeof key.ecu.text - 1);
    memset(key.category.text, 'c', sizeof key.category.text - 1);
    for (size_t i = 0; i < count; i++) {
        usf_uint_write(key.key_id.bytes, i, 4);
        assert_ok(usf_list_push(&out->keys, key, &err));
    }
}

static void make_file(size_t batches, size_t keys, usf_buf *out)
{
    USF_OWNED(usf_factory_batch) batch = {0};
    make_batch(keys, &batch);
    USF_OWNED(usf_factory_writer) *writer = NULL;
    assert_ok(usf_factory_begin(usf_buf_sink(out), &writer, &err));
    for (size_t i = 0; i < batches; i++)
        assert_ok(usf_factory_add(writer, &batch, &err));
    assert_ok(usf_factory_end(writer, &err));
    keep_seed("factory", usf_buf_view(out));
    keep_seed("inspect", usf_buf_view(out));
    keep_seed("containers",
              usf_view_slice(usf_buf_view(out), VERSION_SIZE,
                             (out->len - VERSION_SIZE - END_SIZE) / (batches ? batches : 1)));
}

static usf_status count_keys(void *count, const usf_factory_batch *batch, usf_error *unused)
{
    (void)unused;
    const usf_factory_key *last = &batch->keys.items[batch->keys.count - 1];
    assert_int_equal(usf_uint_read(last->key_id.bytes, 4), batch->keys.count - 1);
    assert_string_equal(last->vin.text, "WVGZZZ5NZEW000001");
    assert_int_equal(last->wrapped.bytes[0], 9);
    *(size_t *)count += batch->keys.count;
    return USF_OK;
}

static usf_status read_file(usf_view bytes, size_t *count)
{
    return usf_factory_read(scratch_file("keys", bytes), count_keys, count, &err);
}

TEST(reads_the_largest_batches_and_a_file_with_none)
{
    for (size_t batches = 0; batches <= 2; batches += 2) {
        USF_OWNED(usf_buf) file = {0};
        make_file(batches, USF_FACTORY_BATCH_MAX_KEYS, &file);
        size_t count = 0;
        assert_ok(read_file(usf_buf_view(&file), &count));
        assert_int_equal(count, batches * USF_FACTORY_BATCH_MAX_KEYS);
    }
}

TEST(yields_no_key_of_a_file_that_is_cut_or_altered_anywhere)
{
    USF_OWNED(usf_buf) file = {0};
    make_file(2, 1, &file);
    size_t count = 0;
    for (size_t at = 0; at < file.len; at++) {
        usf_status expected = at < VERSION_SIZE ? USF_MALFORMED : USF_REJECTED;
        assert_int_equal(read_file(usf_view_slice(usf_buf_view(&file), 0, at), &count), expected);
        file.data[at] ^= 1;
        assert_int_equal(read_file(usf_buf_view(&file), &count), expected);
        file.data[at] ^= 1;
    }
    assert_int_equal(count, 0);
}

TEST(refuses_a_malformed_batch_under_a_right_digest)
{
    const char *const batches[] = {"\x30\x80", "\x30\x84\x7f\xff\xff\xff", "\x30\x7f", "\xff",
                                   "\x04\x01x"};
    for (size_t i = 0; i < USF_COUNT(batches); i++) {
        USF_OWNED(usf_buf) file = {0};
        make_file(0, 1, &file);
        usf_buf_truncate(&file, file.len - END_SIZE);
        assert_ok(usf_buf_append(&file, usf_view_text(batches[i]), &err));
        usf_digest digest;
        assert_ok(usf_sha256(usf_buf_view(&file), &digest, &err));
        assert_ok(usf_buf_append(&file, usf_view_text("\x04\x20"), &err));
        assert_ok(usf_buf_append(&file, usf_view_array(digest.bytes), &err));
        assert_fails(read_file(usf_buf_view(&file), &(size_t){0}), USF_MALFORMED,
                     "malformed-key-file", "batch 1");
    }
}

static usf_status write_and_read(const usf_factory_batch *batch)
{
    USF_OWNED(usf_buf) der = {0};
    USF_OWNED(usf_factory_batch) read = {0};
    USF_TRY(usf_factory_batch_write(batch, &der, &err));
    return usf_factory_batch_read(usf_buf_view(&der), &read, &err);
}

TEST(names_what_is_wrong_with_a_batch)
{
    USF_OWNED(usf_factory_batch) batch = {0};
    make_batch(2, &batch);
    batch.keys.items[1].vin.text[0] = 'O';
    assert_fails(write_and_read(&batch), USF_MALFORMED, "malformed-key-file", "key 2");
    batch.keys.items[0].wrapped.len = 32;
    assert_fails(write_and_read(&batch), USF_MALFORMED, "malformed-key-file", "24 or 40");
    batch.transport.policy.usage = USF_USAGE_DECRYPT;
    assert_fails(write_and_read(&batch), USF_MALFORMED, "malformed-key-file", "policy");
    batch.keys.count = 0;
    assert_fails(write_and_read(&batch), USF_MALFORMED, "malformed-key-file", "0 keys");
}

TEST(is_explained_by_its_number_of_keys)
{
    USF_OWNED(usf_buf) file = {0};
    make_file(2, 3, &file);
    USF_OWNED(json_t) *about = NULL;
    assert_ok(usf_inspect_file(scratch_file("keys", usf_buf_view(&file)), &about, &err));
    assert_string_equal(usf_json_peek(about, "kind"), "factory-keys");
    assert_int_equal(json_integer_value(json_object_get(about, "keys")), 6);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_the_largest_batches_and_a_file_with_none),
        cmocka_unit_test(yields_no_key_of_a_file_that_is_cut_or_altered_anywhere),
        cmocka_unit_test(refuses_a_malformed_batch_under_a_right_digest),
        cmocka_unit_test(names_what_is_wrong_with_a_batch),
        cmocka_unit_test(is_explained_by_its_number_of_keys),
    };
    return cmocka_run_group_tests(tests, scratch_enter, scratch_leave);
}
