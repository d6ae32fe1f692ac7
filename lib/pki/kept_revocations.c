#include "pki/kept_revocations.h"

#include "pki/crl_internal.h"
#include "pki/der.h"

#include <string.h>

#define SERIAL_SIZE 24

void usf_kept_cleanup(usf_kept *kept)
{
    for (size_t i = 0; i < kept->count; i++) {
        X509_free(kept->items[i].ca);
        usf_buf_cleanup(&kept->items[i].entries);
    }
    free(kept->items);
    *kept = (usf_kept){0};
}

static usf_buf *entries_of(const usf_kept *kept, const usf_cert *ca)
{
    for (size_t i = 0; i < kept->count; i++) {
        const usf_cert *other = kept->items[i].ca;
        if (X509_NAME_cmp(X509_get_subject_name(other), X509_get_subject_name(ca)) == 0 &&
            EVP_PKEY_eq(X509_get0_pubkey(other), X509_get0_pubkey(ca)) == 1)
            return &kept->items[i].entries;
    }
    return NULL;
}

usf_status usf_kept_add(usf_kept *kept, usf_cert *ca, usf_view entries, usf_error *err)
{
    if (entries.len % USF_KEPT_ENTRY_SIZE != 0)
        return usf_fail(err, USF_MALFORMED, "malformed-crl", "its last entry is cut short");
    usf_buf *known = entries_of(kept, ca);
    if (!known) {
        USF_TRY(usf_list_push(kept, (usf_kept_of_ca){ca}, err));
        X509_up_ref(ca);
        known = &kept->items[kept->count - 1].entries;
    }
    return usf_buf_append(known, entries, err);
}

static int compare_serials(const void *a, const void *b)
{
    return memcmp(a, b, SERIAL_SIZE);
}

void usf_kept_sort(usf_kept *kept)
{
    for (size_t i = 0; i < kept->count; i++) {
        usf_buf *entries = &kept->items[i].entries;
        if (entries->len)
            qsort(entries->data, entries->len / USF_KEPT_ENTRY_SIZE, USF_KEPT_ENTRY_SIZE,
                  compare_serials);
    }
}

/* Encodes the serial number into `entry`, and returns the stored entry that has it, or NULL.
 * `entries` may be NULL. */
static const uint8_t *look_up(const usf_buf *entries, const ASN1_INTEGER *serial,
                              uint8_t entry[USF_KEPT_ENTRY_SIZE])
{
    usf_view magnitude = usf_der_view(serial);
    size_t len = magnitude.len < SERIAL_SIZE ? magnitude.len : SERIAL_SIZE - 1;
    memset(entry, 0, USF_KEPT_ENTRY_SIZE);
    entry[0] = ASN1_STRING_type(serial) == V_ASN1_NEG_INTEGER;
    if (len)
        memcpy(entry + SERIAL_SIZE - len, magnitude.data + magnitude.len - len, len);
    if (!entries || entries->len == 0)
        return NULL;
    return bsearch(entry, entries->data, entries->len / USF_KEPT_ENTRY_SIZE, USF_KEPT_ENTRY_SIZE,
                   compare_serials);
}

bool usf_kept_lists(const usf_kept *kept, const usf_cert *ca, const usf_cert *cert, usf_time *when)
{
    uint8_t wanted[USF_KEPT_ENTRY_SIZE];
    const uint8_t *found = look_up(entries_of(kept, ca), X509_get0_serialNumber(cert), wanted);
    if (found)
        *when = (usf_time)usf_uint_read(found + SERIAL_SIZE, USF_KEPT_ENTRY_SIZE - SERIAL_SIZE);
    return found != NULL;
}

usf_status usf_kept_find_new(const usf_kept *kept, const usf_cert *ca, usf_crl *crl, usf_buf *out,
                             usf_error *err)
{
    const usf_buf *known = entries_of(kept, ca);
    STACK_OF(X509_REVOKED) *listed = X509_CRL_get_REVOKED(crl);
    for (int i = 0; i < sk_X509_REVOKED_num(listed); i++) {
        const X509_REVOKED *revoked = sk_X509_REVOKED_value(listed, i);
        uint8_t entry[USF_KEPT_ENTRY_SIZE];
        if (look_up(known, X509_REVOKED_get0_serialNumber(revoked), entry) ||
            usf_crl_entry_kind(revoked) != USF_ENTRY_FINAL)
            continue;
        usf_time when = 0;
        usf_der_time(X509_REVOKED_get0_revocationDate(revoked), &when);
        usf_uint_write(entry + SERIAL_SIZE, (uint64_t)when, USF_KEPT_ENTRY_SIZE - SERIAL_SIZE);
        USF_TRY(usf_buf_append(out, usf_view_array(entry), err));
    }
    return USF_OK;
}
