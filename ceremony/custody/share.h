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

/* Names a secret, and so the shares that it was split into. */
typedef struct {
    char text[9];
} share_set_id;

/* Shares of one set, in locked memory. Set `set` and `threshold`, and zero the rest. */
typedef struct {
    share_set_id set;
    int threshold;
    int count;
    uint8_t numbers[SHARE_MAX_COUNT];
    usf_secret *values;
} share_list;

void share_list_cleanup(share_list *shares);

/* HMAC-SHA-256 of the text under the secret: all that is made from it is made so. */
usf_status secret_derive(const usf_secret *secret, const char *purpose, usf_secret **out,
                         usf_error *err);
/* The same, for a result that is no secret. */
usf_status secret_mac(const usf_secret *secret, const char *purpose, usf_view message,
                      usf_digest *out, usf_error *err);
usf_status secret_set_id(const usf_secret *secret, share_set_id *out, usf_error *err);

usf_status shares_split(const usf_secret *secret, int threshold, int count, share_list *out,
                        usf_error *err);
usf_status share_format(const share_list *shares, int index, usf_secret **out, usf_error *err);
/* "share-mistyped", "share-from-another-set" or "share-repeated". */
usf_status share_add(share_list *shares, const usf_secret *text, usf_error *err);
/* "too-few-shares"; "shares-do-not-fit" if the result is not the set's secret. */
usf_status shares_join(const share_list *shares, usf_secret **out, usf_error *err);
