#include "tokens/key_kinds.h"

const key_kind key_kinds[KEY_KIND_COUNT] = {
    {"mac", USF_KEY_FOR_MAC, USF_ALGORITHM_AES256, USF_ALGORITHM_AES256},
    {"storage", USF_KEY_FOR_STORAGE, USF_ALGORITHM_AES256, USF_ALGORITHM_AES256},
    {"p256", USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256, USF_ALGORITHM_P256},
    {"p384", USF_KEY_FOR_SIGNING, USF_ALGORITHM_P384, USF_ALGORITHM_P384},
    {"rsa", USF_KEY_FOR_RECEIVING, USF_ALGORITHM_RSA3072, USF_ALGORITHM_RSA2048},
};

const usf_suite preferred_suites[USF_SUITE_COUNT] = {USF_SUITE_ECDH_X963_SHA256,
                                                     USF_SUITE_ECDH_NULL, USF_SUITE_RSA_OAEP_SHA256,
                                                     USF_SUITE_RSA_OAEP_SHA1};
