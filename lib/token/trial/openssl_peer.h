/* The other party of a self-test or a trial, played by OpenSSL with throwaway keys: a vehicle, a
 * factory's station or another token. Only a second implementation can show that a token follows a
 * standard, and does not merely agree with itself. No real secret is passed to these functions.
 * Private to lib/token.
 *
 * Each fails with USF_REJECTED, "selftest-failed". */
#pragma once

#include "token/transfer.h"

/* The value of a throwaway AES-256 key. */
typedef struct {
    uint8_t bytes[32];
} usf_aes_value;

/* Fails with the message `otherwise` unless `holds` is true. */
usf_status usf_trial_expect(bool holds, const char *otherwise, usf_error *err);

/* With `quick`, an RSA key is made from three primes. That is faster, but no token can import such
 * a key. */
usf_status usf_openssl_peer_make_pair(usf_algorithm algorithm, bool quick, EVP_PKEY **out,
                                      usf_error *err);

/* Wrapping appends. An AES key goes by RFC 3394, and a private key as PKCS #8 by RFC 5649. */
usf_status usf_openssl_peer_wrap(const usf_aes_value *kek, const usf_aes_value *key, usf_buf *out,
                                 usf_error *err);
usf_status usf_openssl_peer_unwrap(const usf_aes_value *kek, usf_view wrapped, usf_aes_value *out,
                                   usf_error *err);
usf_status usf_openssl_peer_wrap_pair(const usf_aes_value *kek, const EVP_PKEY *key, usf_buf *out,
                                      usf_error *err);
/* Checks that `wrapped` holds the other half of the public key. */
usf_status usf_openssl_peer_check_pair(const usf_aes_value *kek, usf_view wrapped,
                                       const EVP_PKEY *public_key, usf_error *err);

/* Makes a random AES key, and wraps it to the recipient with the suite that the caller has set in
 * `carrier`. usf_openssl_peer_receive is the reverse. */
usf_status usf_openssl_peer_send(EVP_PKEY *recipient, usf_carrier *carrier, usf_aes_value *key,
                                 usf_error *err);
usf_status usf_openssl_peer_receive(EVP_PKEY *own, const usf_carrier *carrier, usf_aes_value *out,
                                    usf_error *err);

/* AES-GCM as usf_key_encrypt lays it out. Sealing appends, with an IV of 12 bytes. */
usf_status usf_openssl_peer_seal(const usf_aes_value *key, usf_view aad, usf_view plaintext,
                                 usf_buf *out, usf_error *err);
usf_status usf_openssl_peer_check_sealed(const usf_aes_value *key, usf_view aad, usf_view plaintext,
                                         size_t iv_size, usf_view sealed, usf_error *err);

/* Appends what usf_key_make_witness would. */
usf_status usf_openssl_peer_make_witness(const usf_aes_value *key, usf_key_purpose purpose,
                                         usf_buf *out, usf_error *err);
