/* The baselines: PKCS#11 calls made directly, with none of the product's code in the way. They use
 * the services' own token objects, and the shortest templates that give a sensitive key. */
#include "bench.h"

#include "base/secret.h"
#include "format/package/stream.h"
#include "token/module/mutexes.h"

#include <dlfcn.h>
#include <p11-kit/pkcs11.h>
#include <stdio.h>
#include <string.h>

#define MODULE "/usr/lib/softhsm/libsofthsm2.so"
#define ATTRIBUTE(type, value)                                                                     \
    {                                                                                              \
        type, (void *)&(value), sizeof(value)                                                      \
    }
/* A baseline that goes on after a failed call would be too fast. */
#define CALL(function, ...) must(p11->function(__VA_ARGS__), #function)

static CK_FUNCTION_LIST *p11;
static const CK_BBOOL yes = CK_TRUE;
static const CK_OBJECT_CLASS secret_class = CKO_SECRET_KEY;
static const CK_KEY_TYPE aes = CKK_AES;
static CK_MECHANISM key_wrap = {CKM_AES_KEY_WRAP};

typedef struct {
    CK_SESSION_HANDLE session;
    CK_OBJECT_HANDLE signing_key, storage_key, mac_key;
    size_t count;
    size_t ecus;
} worker;

static void must(CK_RV result, const char *function)
{
    if (result != CKR_OK) {
        fprintf(stderr, "bench: %s: 0x%lx\n", function, result);
        _Exit(4);
    }
}

static CK_OBJECT_HANDLE find(const worker *w, CK_OBJECT_CLASS class, const char *label)
{
    CK_ATTRIBUTE template[] = {ATTRIBUTE(CKA_CLASS, class),
                               {CKA_LABEL, (void *)label, strlen(label)}};
    CK_OBJECT_HANDLE found = CK_INVALID_HANDLE;
    CK_ULONG count = 0;
    CALL(C_FindObjectsInit, w->session, template, USF_COUNT(template));
    CALL(C_FindObjects, w->session, &found, 1, &count);
    CALL(C_FindObjectsFinal, w->session);
    return found;
}

static void sign(const worker *w, CK_MECHANISM_TYPE mechanism, CK_OBJECT_HANDLE key)
{
    CK_BYTE digest[32] = {1};
    CK_BYTE signature[64];
    CK_ULONG len = sizeof signature;
    CALL(C_SignInit, w->session, &(CK_MECHANISM){mechanism}, key);
    CALL(C_Sign, w->session, digest, sizeof digest, signature, &len);
}

static CK_OBJECT_HANDLE generate(const worker *w, CK_ULONG size, CK_ATTRIBUTE_TYPE use)
{
    CK_ATTRIBUTE template[] = {ATTRIBUTE(CKA_VALUE_LEN, size), ATTRIBUTE(CKA_SENSITIVE, yes),
                               ATTRIBUTE(CKA_EXTRACTABLE, yes), ATTRIBUTE(use, yes)};
    CK_OBJECT_HANDLE key = CK_INVALID_HANDLE;
    CALL(C_GenerateKey, w->session, &(CK_MECHANISM){CKM_AES_KEY_GEN}, template, USF_COUNT(template),
         &key);
    return key;
}

static void seal(const worker *w, CK_OBJECT_HANDLE key, usf_view plaintext, CK_BYTE *out)
{
    CK_BYTE iv[12] = {1};
    CK_BYTE aad[USF_STREAM_HEADER_SIZE + 9] = {0};
    CK_GCM_PARAMS gcm = {iv,  sizeof iv,  8 * sizeof iv,
                         aad, sizeof aad, 8 * (CK_ULONG)USF_GCM_TAG_SIZE};
    CK_ULONG len = plaintext.len + USF_GCM_TAG_SIZE;
    CALL(C_EncryptInit, w->session, &(CK_MECHANISM){CKM_AES_GCM, &gcm, sizeof gcm}, key);
    CALL(C_Encrypt, w->session, (CK_BYTE *)plaintext.data, plaintext.len, out, &len);
}

typedef struct {
    CK_BYTE bytes[40];
    CK_ULONG len;
} wrapped_key;

/* Also destroys the key. */
static wrapped_key wrap(const worker *w, CK_OBJECT_HANDLE wrapping_key, CK_OBJECT_HANDLE key)
{
    wrapped_key out = {.len = sizeof out.bytes};
    CALL(C_WrapKey, w->session, &key_wrap, wrapping_key, key, out.bytes, &out.len);
    CALL(C_DestroyObject, w->session, key);
    return out;
}

/* The suite ecdh-null-aes256kw. The ephemeral point stands in for the vehicle's. */
static void wrap_to_vehicle(const worker *w, CK_OBJECT_HANDLE key)
{
    static const CK_BYTE p256[] = {0x06, 0x08, 0x2a, 0x86, 0x48, 0xce, 0x3d, 0x03, 0x01, 0x07};
    static const CK_ULONG size = 32;
    CK_ATTRIBUTE public_half[] = {ATTRIBUTE(CKA_EC_PARAMS, p256)};
    CK_ATTRIBUTE private_half[] = {ATTRIBUTE(CKA_SENSITIVE, yes), ATTRIBUTE(CKA_DERIVE, yes)};
    CK_OBJECT_HANDLE pair[2] = {0};
    CALL(C_GenerateKeyPair, w->session, &(CK_MECHANISM){CKM_EC_KEY_PAIR_GEN}, public_half, 1,
         private_half, 2, &pair[0], &pair[1]);
    CK_BYTE point[67];
    CALL(C_GetAttributeValue, w->session, pair[0], &(CK_ATTRIBUTE)ATTRIBUTE(CKA_EC_POINT, point),
         1);
    CK_ECDH1_DERIVE_PARAMS ecdh = {CKD_NULL, 0, NULL, sizeof point - 2, point + 2};
    CK_ATTRIBUTE template[] = {ATTRIBUTE(CKA_CLASS, secret_class), ATTRIBUTE(CKA_KEY_TYPE, aes),
                               ATTRIBUTE(CKA_VALUE_LEN, size), ATTRIBUTE(CKA_SENSITIVE, yes),
                               ATTRIBUTE(CKA_WRAP, yes)};
    CK_OBJECT_HANDLE kek = CK_INVALID_HANDLE;
    CALL(C_DeriveKey, w->session, &(CK_MECHANISM){CKM_ECDH1_DERIVE, &ecdh, sizeof ecdh}, pair[1],
         template, USF_COUNT(template), &kek);
    wrap(w, kek, key);
    CALL(C_DestroyObject, w->session, kek);
    CALL(C_DestroyObject, w->session, pair[0]);
    CALL(C_DestroyObject, w->session, pair[1]);
}

static void move_stored_keys(const worker *w, wrapped_key *stored)
{
    CK_ATTRIBUTE template[] = {ATTRIBUTE(CKA_CLASS, secret_class), ATTRIBUTE(CKA_KEY_TYPE, aes),
                               ATTRIBUTE(CKA_SENSITIVE, yes), ATTRIBUTE(CKA_EXTRACTABLE, yes)};
    CK_OBJECT_HANDLE master = generate(w, 32, CKA_WRAP);
    for (size_t i = 0; i < w->ecus; i++) {
        CK_OBJECT_HANDLE key = CK_INVALID_HANDLE;
        sign(w, CKM_AES_CMAC, w->mac_key);
        CALL(C_UnwrapKey, w->session, &key_wrap, w->storage_key, stored->bytes, stored->len,
             template, USF_COUNT(template), &key);
        wrap(w, master, key);
    }
    wrap_to_vehicle(w, master);
}

/* For each package: two sealed instructions, a software key and an unlock key for each ECU, eight
 * signatures, and the MACs of the two certificates and the fleet record. */
static void *pack(void *context)
{
    const worker *w = context;
    static CK_BYTE instructions[2][USF_STREAM_SEGMENT_SIZE + USF_GCM_TAG_SIZE];
    wrapped_key stored[] = {wrap(w, w->storage_key, generate(w, 32, CKA_ENCRYPT)),
                            wrap(w, w->storage_key, generate(w, 16, CKA_ENCRYPT))};
    for (size_t done = 0; done < w->count; done++) {
        for (size_t i = 0; i < 2; i++) {
            CK_OBJECT_HANDLE key = generate(w, 32, CKA_ENCRYPT);
            seal(w, key, (usf_view){instructions[0], USF_STREAM_SEGMENT_SIZE / 2}, instructions[1]);
            wrap_to_vehicle(w, key);
            move_stored_keys(w, &stored[i]);
        }
        for (size_t i = 0; i < 8 + 3; i++)
            sign(w, i < 8 ? CKM_ECDSA : CKM_AES_CMAC, i < 8 ? w->signing_key : w->mac_key);
    }
    return NULL;
}

static void *sign_digests(void *context)
{
    const worker *w = context;
    for (size_t done = 0; done < w->count; done++)
        sign(w, CKM_ECDSA, w->signing_key);
    return NULL;
}

/* The segment stays in the cache, and nothing is read or written. */
static usf_status encase(const worker *w, usf_error *err)
{
    static CK_BYTE plaintext[USF_STREAM_SEGMENT_SIZE];
    static CK_BYTE sealed[USF_STREAM_SEGMENT_SIZE + USF_GCM_TAG_SIZE];
    USF_OWNED(usf_hasher) *hasher = NULL;
    USF_TRY(usf_hasher_new(&hasher, err));
    CK_OBJECT_HANDLE key = generate(w, 32, CKA_ENCRYPT);
    for (size_t done = 0; done < w->count; done += sizeof plaintext) {
        USF_TRY(usf_hasher_add(hasher, usf_view_array(plaintext), err));
        seal(w, key, usf_view_array(plaintext), sealed);
        USF_TRY(usf_hasher_add(hasher, usf_view_array(sealed), err));
    }
    return USF_OK;
}

static usf_status log_in(const char *pin_path, worker *workers, size_t count, usf_error *err)
{
    USF_OWNED(usf_secret) *pin = NULL;
    USF_TRY(usf_secret_read_file(pin_path, &pin, err));
    void *module = dlopen(MODULE, RTLD_NOW);
    CK_C_GetFunctionList get_functions =
        module ? (CK_C_GetFunctionList)dlsym(module, "C_GetFunctionList") : NULL;
    if (!get_functions)
        return usf_fail(err, USF_MALFORMED, "usage", "cannot load " MODULE);
    must(get_functions(&p11), "C_GetFunctionList");
    CK_SLOT_ID slots[2];
    CK_ULONG slot_count = USF_COUNT(slots);
    CK_C_INITIALIZE_ARGS locking = usf_module_locking();
    CALL(C_Initialize, count > 1 ? &locking : NULL);
    CALL(C_GetSlotList, CK_TRUE, slots, &slot_count);
    for (size_t i = 0; i < count; i++)
        CALL(C_OpenSession, slots[0], CKF_SERIAL_SESSION | CKF_RW_SESSION, NULL, NULL,
             &workers[i].session);
    CALL(C_Login, workers->session, CKU_USER, pin->bytes, pin->len);
    for (size_t i = 0; i < count; i++) {
        workers[i].signing_key =
            find(&workers[i], CKO_PRIVATE_KEY, count > 1 ? "release" : "audit");
        workers[i].storage_key = find(&workers[i], CKO_SECRET_KEY, "storage-1");
        workers[i].mac_key = find(&workers[i], CKO_SECRET_KEY, "record-mac-1");
    }
    return USF_OK;
}

static usf_status run(usf_cli *cli, usf_error *err)
{
    const char *job = usf_cli_operand(cli, 0);
    worker workers[2] = {{.ecus = 30}};
    USF_TRY(bench_number(cli, 2, &workers[0].count, err));
    workers[1] = workers[0];
    size_t threads = strcmp(job, "sign") == 0 ? 2 : 1;
    USF_TRY(log_in(usf_cli_operand(cli, 1), workers, threads, err));
    /* Processes log in one at a time, and then start together. */
    puts("ready");
    fflush(stdout);
    getchar();

    double start = bench_seconds();
    pthread_t second;
    if (threads == 2 && pthread_create(&second, NULL, sign_digests, &workers[1]) != 0)
        return usf_fail_memory(err);
    if (strcmp(job, "encase") == 0)
        USF_TRY(encase(workers, err));
    else
        (threads == 2 ? sign_digests : pack)(workers);
    if (threads == 2)
        pthread_join(second, NULL);
    double seconds = bench_seconds() - start;
    CALL(C_Finalize, NULL);
    return bench_report(cli, (double)(threads * workers->count), seconds, NULL, err);
}

const usf_command bench_raw_command = {
    "raw",
    "sign|pack|encase PIN_FILE COUNT",
    "The token's own rate: signatures on each of two threads, packages of 30 ECUs, or bytes.",
    "raw sign stack/tokens/pss/pin 10000",
    NULL,
    run};
