/* The custodians' secret: 32 random bytes, split by libgfshare into shares that are lines of text.
 *
 *   USF1 SET THRESHOLD NUMBER VALUE CHECKSUM
 *
 * After the version all is hex: 4, 1, 1, 32 and 4 bytes. The checksum is the start of the SHA-256
 * of "USF1" and the other 38. */
#pragma once

#include "base/digest.h"
#include "base/secret.h"

#define SHARE_SECRET_SIZE 32
#define SHARE_MAX_COUNT 32

/* Eight hex digits that are derived from a secret, and so name the set of its shares. */
typedef struct {
    char text[9];
} share_set_id;

/* Shares of one set, in locked memory. To collect some, set `set` and `threshold`, and zero the
 * rest. */
typedef struct {
    share_set_id set;
    int threshold;
    int count;
    uint8_t numbers[SHARE_MAX_COUNT];
    usf_secret *values;
} share_list;

void share_list_cleanup(share_list *shares);

/* A new secret: HMAC-SHA-256 of `purpose` under the custodians' secret. The root token's PINs, the
 * backup key and the MAC keys are all made this way, so a `purpose` must never change. */
usf_status secret_derive(const usf_secret *secret, const char *purpose, usf_secret **out,
                         usf_error *err);
/* HMAC-SHA-256 of the message, under the key that secret_derive gives for `purpose`. */
usf_status secret_mac(const usf_secret *secret, const char *purpose, usf_view message,
                      usf_digest *out, usf_error *err);
usf_status secret_set_id(const usf_secret *secret, share_set_id *out, usf_error *err);

/* The caller ensures that 1 <= threshold <= count <= SHARE_MAX_COUNT. */
usf_status shares_split(const usf_secret *secret, int threshold, int count, share_list *out,
                        usf_error *err);
/* The text of the share at `index`, counted from 0, with no line feed. */
usf_status share_format(const share_list *shares, int index, usf_secret **out, usf_error *err);
/* Parses a typed share into the list, which a failure leaves as it was. "share-mistyped",
 * "share-from-another-set" or "share-repeated". */
usf_status share_add(share_list *shares, const usf_secret *text, usf_error *err);
/* "too-few-shares"; "shares-do-not-fit" if the result is not the set's secret. */
usf_status shares_join(const share_list *shares, usf_secret **out, usf_error *err);
