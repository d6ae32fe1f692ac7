/* Algorithms and purposes, as plans and files name them. */
#include "token/object/object.h"

#include <string.h>

static const char *const algorithm_names[] = {"p256",    "p384",    "rsa2048",
                                              "rsa3072", "rsa4096", "aes256"};

const char *usf_algorithm_name(usf_algorithm algorithm)
{
    return algorithm_names[algorithm];
}

bool usf_algorithm_parse(const char *name, usf_algorithm *out)
{
    for (*out = 0; *out < USF_COUNT(algorithm_names); (*out)++)
        if (strcmp(name, algorithm_names[*out]) == 0)
            return true;
    return false;
}

CK_KEY_TYPE usf_algorithm_type(usf_algorithm algorithm)
{
    if (algorithm == USF_ALGORITHM_AES256)
        return CKK_AES;
    return algorithm == USF_ALGORITHM_P256 || algorithm == USF_ALGORITHM_P384 ? CKK_EC : CKK_RSA;
}

bool usf_algorithm_is_rsa(usf_algorithm algorithm)
{
    return usf_algorithm_type(algorithm) == CKK_RSA;
}

unsigned usf_algorithm_bits(usf_algorithm algorithm)
{
    static const unsigned bits[] = {256, 384, 2048, 3072, 4096, 256};
    return bits[algorithm];
}

usf_algorithm usf_algorithm_of(const EVP_PKEY *key)
{
    usf_algorithm algorithm = USF_ALGORITHM_P256;
    while (algorithm < USF_ALGORITHM_RSA4096 &&
           (int)usf_algorithm_bits(algorithm) < EVP_PKEY_get_bits(key))
        algorithm++;
    return algorithm;
}

static const char *const purpose_names[] = {"signing", "receiving", "storage", "mac"};

const char *usf_purpose_name(usf_key_purpose purpose)
{
    return purpose_names[purpose];
}

bool usf_purpose_parse(const char *name, usf_key_purpose *out)
{
    for (*out = 0; *out < USF_COUNT(purpose_names); (*out)++)
        if (strcmp(name, purpose_names[*out]) == 0)
            return true;
    return false;
}
