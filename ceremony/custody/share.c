#include "custody/share.h"

#include "base/encoding.h"

#include <ctype.h>
#include <libgfshare.h>
#include <openssl/evp.h>
#include <openssl/rand.h>
#include <string.h>

#define VERSION "USF1"

/* A share in binary. The version is here too, because the checksum covers it. */
typedef struct {
    char version[sizeof VERSION - 1];
    uint8_t set[4];
    uint8_t threshold;
    uint8_t number;
    uint8_t value[SHARE_SECRET_SIZE];
    uint8_t checksum[4];
} share_bytes;

#define DIGITS (2 * (sizeof(share_bytes) - offsetof(share_bytes, set)))

USF_DEFINE_OWNED(gfshare_ctx, gfshare_ctx_free)

void share_list_cleanup(share_list *shares)
{
    usf_secret_cleanup(&shares->values);
}

static usf_status hmac(const usf_secret *key, usf_view message, uint8_t *out, usf_error *err)
{
    if (!EVP_Q_mac(NULL, "HMAC", NULL, "SHA256", NULL, key->bytes, key->len, message.data,
                   message.len, out, SHARE_SECRET_SIZE, NULL))
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "HMAC failed");
    return USF_OK;
}

usf_status secret_derive(const usf_secret *secret, const char *purpose, usf_secret **out,
                         usf_error *err)
{
    USF_TRY(usf_secret_new(out, err));
    (*out)->len = SHARE_SECRET_SIZE;
    return hmac(secret, usf_view_text(purpose), (*out)->bytes, err);
}

usf_status secret_mac(const usf_secret *secret, const char *purpose, usf_view message,
                      usf_digest *out, usf_error *err)
{
    USF_OWNED(usf_secret) *key = NULL;
    USF_TRY(secret_derive(secret, purpose, &key, err));
    return hmac(key, message, out->bytes, err);
}

usf_status secret_set_id(const usf_secret *secret, share_set_id *out, usf_error *err)
{
    usf_digest digest;
    USF_TRY(secret_mac(secret, "set", usf_view_text(VERSION), &digest, err));
    usf_hex_encode((usf_view){digest.bytes, sizeof out->text / 2}, out->text);
    return USF_OK;
}

/* libgfshare's callback cannot fail, and shares from coefficients that are not random would give
 * the secret away. */
static void fill_randomly(unsigned char *out, unsigned len)
{
    if (RAND_priv_bytes(out, (int)len) != 1)
        abort();
}

static uint8_t *value_at(const share_list *shares, int index)
{
    return shares->values->bytes + (size_t)index * SHARE_SECRET_SIZE;
}

usf_status shares_split(const usf_secret *secret, int threshold, int count, share_list *out,
                        usf_error *err)
{
    *out = (share_list){.threshold = threshold, .count = count};
    USF_TRY(secret_set_id(secret, &out->set, err));
    USF_TRY(usf_secret_new(&out->values, err));
    for (int i = 0; i < count; i++)
        out->numbers[i] = (uint8_t)(i + 1);
    gfshare_fill_rand = fill_randomly;
    USF_OWNED(gfshare_ctx) *context = gfshare_ctx_init_enc(
        out->numbers, (unsigned)count, (unsigned char)threshold, SHARE_SECRET_SIZE);
    if (!context)
        return usf_fail_memory(err);
    gfshare_ctx_enc_setsecret(context, (unsigned char *)secret->bytes);
    for (int i = 0; i < count; i++)
        gfshare_ctx_enc_getshare(context, (unsigned char)i, value_at(out, i));
    return USF_OK;
}

static usf_status checksum(const share_bytes *share, usf_digest *out, usf_error *err)
{
    return usf_sha256((usf_view){(const uint8_t *)share, offsetof(share_bytes, checksum)}, out,
                      err);
}

/* A share in binary and in hex. It is laid over a usf_secret, so that both are locked and wiped. */
typedef struct {
    share_bytes share;
    char digits[DIGITS + 1];
} workspace;

usf_status share_format(const share_list *shares, int index, usf_secret **out, usf_error *err)
{
    USF_OWNED(usf_secret) *memory = NULL;
    USF_TRY(usf_secret_new(&memory, err));
    workspace *work = (workspace *)memory->bytes;
    share_bytes *share = &work->share;
    *share = (share_bytes){VERSION, {0}, (uint8_t)shares->threshold, shares->numbers[index]};
    USF_TRY(usf_hex_decode(shares->set.text, share->set, sizeof share->set, err));
    memcpy(share->value, value_at(shares, index), sizeof share->value);
    usf_digest digest;
    USF_TRY(checksum(share, &digest, err));
    memcpy(share->checksum, digest.bytes, sizeof share->checksum);
    usf_hex_encode((usf_view){(uint8_t *)share + sizeof share->version, DIGITS / 2}, work->digits);

    USF_TRY(usf_secret_new(out, err));
    char *end = stpcpy((char *)(*out)->bytes, VERSION);
    for (size_t i = 0; i < DIGITS; i++) {
        if (i % 4 == 0)
            *end++ = ' ';
        *end++ = work->digits[i];
    }
    (*out)->len = strlen((char *)(*out)->bytes);
    return USF_OK;
}

/* Forgives what handwriting confuses: the case, O for 0, and I or l for 1. */
static usf_status collect_digits(const char *text, char *out, usf_error *err)
{
    size_t count = 0;
    for (; *text; text++) {
        int c = tolower((unsigned char)*text);
        if (c == ' ' || c == '\t' || c == '-')
            continue;
        c = c == 'o' ? '0' : c == 'i' || c == 'l' ? '1' : c;
        if (!isxdigit(c))
            return usf_fail(err, USF_MALFORMED, "share-mistyped",
                            "group %zu after " VERSION " holds a character outside 0-9 and a-f",
                            count / 4 + 1);
        if (count < DIGITS)
            out[count] = (char)c;
        count++;
    }
    if (count != DIGITS)
        return usf_fail(err, USF_MALFORMED, "share-mistyped",
                        "it has %zu characters after " VERSION ", and a share has %zu", count,
                        DIGITS);
    return USF_OK;
}

static usf_status parse(const char *text, workspace *work, usf_error *err)
{
    share_bytes *share = &work->share;
    text += strspn(text, " \t");
    if (strncasecmp(text, VERSION, sizeof share->version) != 0)
        return usf_fail(err, USF_MALFORMED, "share-mistyped",
                        "it does not begin with " VERSION ", the one version that we know");
    memcpy(share->version, VERSION, sizeof share->version);
    USF_TRY(collect_digits(text + sizeof share->version, work->digits, err));
    USF_TRY(
        usf_hex_decode(work->digits, (uint8_t *)share + sizeof share->version, DIGITS / 2, err));
    usf_digest digest;
    USF_TRY(checksum(share, &digest, err));
    if (memcmp(digest.bytes, share->checksum, sizeof share->checksum) != 0 || share->number == 0)
        return usf_fail(err, USF_REJECTED, "share-mistyped",
                        "its checksum does not fit, so a character is mistyped");
    return USF_OK;
}

usf_status share_add(share_list *shares, const usf_secret *text, usf_error *err)
{
    USF_OWNED(usf_secret) *memory = NULL;
    USF_TRY(usf_secret_new(&memory, err));
    workspace *work = (workspace *)memory->bytes;
    USF_TRY(parse((const char *)text->bytes, work, err));
    const share_bytes *share = &work->share;
    share_set_id set;
    usf_hex_encode(usf_view_array(share->set), set.text);
    if (strcmp(set.text, shares->set.text) != 0)
        return usf_fail(err, USF_REJECTED, "share-from-another-set",
                        "this share is from another set, %s; set %s is needed", set.text,
                        shares->set.text);
    if (memchr(shares->numbers, share->number, (size_t)shares->count))
        return usf_fail(err, USF_REJECTED, "share-repeated", "share %u was already given",
                        share->number);
    if (shares->count == SHARE_MAX_COUNT)
        return usf_fail(err, USF_REJECTED, "shares-do-not-fit", "no set has this many shares");
    if (!shares->values)
        USF_TRY(usf_secret_new(&shares->values, err));
    memcpy(value_at(shares, shares->count), share->value, sizeof share->value);
    shares->numbers[shares->count++] = share->number;
    return USF_OK;
}

usf_status shares_join(const share_list *shares, usf_secret **out, usf_error *err)
{
    if (shares->count < shares->threshold || shares->count == 0)
        return usf_fail(err, USF_REJECTED, "too-few-shares",
                        "too few shares: set %s needs %d, and %d %s given", shares->set.text,
                        shares->threshold, shares->count, shares->count == 1 ? "was" : "were");
    USF_OWNED(usf_secret) *secret = NULL;
    USF_TRY(usf_secret_new(&secret, err));
    gfshare_fill_rand = fill_randomly;
    USF_OWNED(gfshare_ctx) *context = gfshare_ctx_init_dec(
        (unsigned char *)shares->numbers, (unsigned)shares->count, SHARE_SECRET_SIZE);
    if (!context)
        return usf_fail_memory(err);
    for (int i = 0; i < shares->count; i++)
        gfshare_ctx_dec_giveshare(context, (unsigned char)i, value_at(shares, i));
    gfshare_ctx_dec_extract(context, secret->bytes);
    secret->len = SHARE_SECRET_SIZE;

    share_set_id set;
    USF_TRY(secret_set_id(secret, &set, err));
    if (strcmp(set.text, shares->set.text) != 0)
        return usf_fail(err, USF_REJECTED, "shares-do-not-fit",
                        "the shares do not give the secret of set %s: one was altered",
                        shares->set.text);
    *out = USF_TAKE(secret);
    return USF_OK;
}
