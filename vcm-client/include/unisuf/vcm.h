/* libunisuf-vcm: encases suppliers' software, packs vehicles' orders, and enrols the fleet.
 *
 * A function that fails fills in `error`. One that succeeds stores in `result` the JSON that the
 * same command of unisuf-vcm prints with --json; release it with unisuf_free. Either may be NULL.
 * A result may have `warnings`. Output files appear whole or not at all, and never replace an
 * input. Several threads may share a client. A program should ignore SIGPIPE. See
 * libunisuf-vcm(3). */
#ifndef UNISUF_VCM_H
#define UNISUF_VCM_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    UNISUF_OK = 0,
    UNISUF_MALFORMED = 1, /* Bad usage, or input that cannot be opened or parsed. */
    UNISUF_REJECTED = 2,  /* Input that parses and fails a check. */
    UNISUF_UNAUTHENTICATED = 3,
    UNISUF_FORBIDDEN = 4,
    UNISUF_NOT_FOUND = 5,
    UNISUF_CONFLICT = 6,
    UNISUF_EXPIRED = 7,
    UNISUF_TOO_LARGE = 8,
    UNISUF_UNAVAILABLE = 9, /* Worth a retry. */
    UNISUF_INTERNAL = 10
} unisuf_status;

typedef struct {
    unisuf_status status;
    char code[48];      /* Stable, such as "unknown-vehicle". */
    char message[1024]; /* For people. */
    char hint[256];     /* The next step, or empty. */
} unisuf_error;

typedef struct unisuf_vcm unisuf_vcm;

const char *unisuf_version(void);
void unisuf_free(void *memory);

/* Reads the configuration (UNISUF_CONFIG if the path is NULL), and logs in to its token. */
unisuf_status unisuf_vcm_open(const char *config_path, unisuf_vcm **client, unisuf_error *error);
void unisuf_vcm_close(unisuf_vcm *client);
/* Long calls report their progress, a fleet list's bad rows, and warnings, a line at a time. Set it
 * before the client is shared. */
void unisuf_vcm_set_progress(unisuf_vcm *client, void (*report)(void *context, const char *line),
                             void *context);

/* Software and packages */

/* Encases the image and publishes it in the repository. `copy_path` may be NULL. */
unisuf_status unisuf_vcm_encase(unisuf_vcm *client, const char *image_path,
                                const char *manifest_path, const char *copy_path, char **result,
                                unisuf_error *error);
/* Turns a signed order into its package; the same order gives the same bytes. Release `package`
 * with unisuf_free. */
unisuf_status unisuf_vcm_pack(unisuf_vcm *client, const void *order, size_t order_size,
                              unsigned char **package, size_t *package_size, char **result,
                              unisuf_error *error);
unisuf_status unisuf_vcm_pack_file(unisuf_vcm *client, const char *order_path,
                                   const char *package_path, char **result, unisuf_error *error);
/* Records a vehicle's signed report. The same report again changes nothing. */
unisuf_status unisuf_vcm_report_add(unisuf_vcm *client, const void *report, size_t report_size,
                                    char **result, unisuf_error *error);
unisuf_status unisuf_vcm_release_withdraw(unisuf_vcm *client, const char *part, long long version,
                                          char **result, unisuf_error *error);

#define UNISUF_ATTACH 1U /* Put the content inside the SignedData. */
unisuf_status unisuf_vcm_sign(unisuf_vcm *client, const char *key, const char *path,
                              const char *signature_path, unsigned flags, char **result,
                              unisuf_error *error);

/* Explains any of our files. It needs no client, and verifies nothing. */
unisuf_status unisuf_inspect(const char *path, char **result, unisuf_error *error);

/* Enrolment, in the role `operator`. Lists of strings end with NULL. */

unisuf_status unisuf_vcm_supplier_add(unisuf_vcm *client, const char *name,
                                      const char *certificate_path,
                                      const char *const *part_patterns, char **result,
                                      unisuf_error *error);
/* Revokes the certificate with this hex SHA-256, or all of the supplier's if it is NULL. */
unisuf_status unisuf_vcm_supplier_revoke(unisuf_vcm *client, const char *name,
                                         const char *fingerprint, char **result,
                                         unisuf_error *error);

#define UNISUF_REPLACE 2U /* Retire the certificate that a vehicle has. */
unisuf_status unisuf_vcm_vehicle_add(unisuf_vcm *client, const char *const *certificate_paths,
                                     unsigned flags, char **result, unisuf_error *error);
unisuf_status unisuf_vcm_vehicle_revoke(unisuf_vcm *client, const char *vin, char **result,
                                        unisuf_error *error);
/* `chain_path`, for an intermediate CA that no enrolment has shown yet, may be NULL. */
unisuf_status unisuf_vcm_crl_add(unisuf_vcm *client, const char *crl_path, const char *chain_path,
                                 char **result, unisuf_error *error);

#define UNISUF_DRY_RUN 4U /* Check the file, and change nothing. */
unisuf_status unisuf_vcm_fleet_import(unisuf_vcm *client, const char *csv_path, unsigned flags,
                                      char **result, unisuf_error *error);
/* Makes a key for each ECU that has none. NULL `vins` means every vehicle with a fleet record, and
 * a NULL category the unlock keys. */
unisuf_status unisuf_vcm_ecu_key_generate(unisuf_vcm *client, const char *const *vins,
                                          const char *category, char **result, unisuf_error *error);

#define UNISUF_GENERATE 8U /* Make the keys that are missing, and export only those. */
/* Wraps the vehicles' keys to a station that the PSA pins. `output_path` must not exist. */
unisuf_status unisuf_vcm_ecu_key_export(unisuf_vcm *client, const char *const *vins,
                                        const char *category, const char *station_path,
                                        const char *output_path, unsigned flags, char **result,
                                        unisuf_error *error);
/* Stores the keys of a factory key file. Without UNISUF_REPLACE, it replaces none. */
unisuf_status unisuf_vcm_ecu_key_import(unisuf_vcm *client, const char *path, unsigned flags,
                                        char **result, unisuf_error *error);
/* The certificate that stations wrap keys to. `output_path` may be NULL. */
unisuf_status unisuf_vcm_ecu_key_certificate(unisuf_vcm *client, const char *output_path,
                                             char **result, unisuf_error *error);

/* Counts what is under each storage key and MAC key. An auditor may ask too. */
unisuf_status unisuf_vcm_key_status(unisuf_vcm *client, char **result, unisuf_error *error);
/* Moves every record to the newest of them. */
unisuf_status unisuf_vcm_key_rewrap(unisuf_vcm *client, char **result, unisuf_error *error);

/* Records, in the role `operator` or `auditor` */

typedef enum {
    UNISUF_VEHICLES = 0,
    UNISUF_SUPPLIERS = 1,
    UNISUF_RELEASES = 2,
    UNISUF_ROUNDS = 3,
    UNISUF_CRLS = 4,
    UNISUF_SIGNERS = 5,
    UNISUF_AUTHORITIES = 6
} unisuf_records;

/* Gives each record as a JSON object, until `visit` returns other than 0. */
unisuf_status unisuf_vcm_list(unisuf_vcm *client, unisuf_records kind,
                              int (*visit)(void *context, const char *record), void *context,
                              unisuf_error *error);
/* In the same way: what a vehicle has run, was offered and has installed, oldest first; and the
 * ECUs that, when last heard from, ran this version. */
unisuf_status unisuf_vcm_vehicle_history(unisuf_vcm *client, const char *vin,
                                         int (*visit)(void *context, const char *record),
                                         void *context, unisuf_error *error);
unisuf_status unisuf_vcm_release_vehicles(unisuf_vcm *client, const char *part, long long version,
                                          int (*visit)(void *context, const char *record),
                                          void *context, unisuf_error *error);
/* One vehicle by its VIN, one release as "PART/VERSION", or one round by its nonce. */
unisuf_status unisuf_vcm_show(unisuf_vcm *client, unisuf_records kind, const char *id,
                              char **result, unisuf_error *error);

/* The audit trail, in the role `auditor`. Any member of these two may be NULL, as may the whole. */

typedef struct {
    const char *since; /* RFC 3339, or a date in UTC. */
    const char *until; /* The first time that is left out. */
    const char *vin;
    const char *key;
    const char *round;
} unisuf_audit_filter;

/* Lists of paths. */
typedef struct {
    const char *const *checkpoints; /* Services' logs, or checkpoints from them. */
    const char *const *archives;    /* Exports of months that were since dropped. */
    const char *const *anchors;     /* The Producer's roots, beside a client's own. */
    const char *const *crls;
} unisuf_audit_evidence;

unisuf_status unisuf_vcm_audit_export(unisuf_vcm *client, const unisuf_audit_filter *filter,
                                      const char *path, char **result, unisuf_error *error);
/* Checks the database. Tampering is UNISUF_REJECTED, "trail-tampered", and `result` is then set
 * too, with the findings. */
unisuf_status unisuf_vcm_audit_verify(unisuf_vcm *client, const unisuf_audit_evidence *evidence,
                                      char **result, unisuf_error *error);
/* The same for a full export, with no client. `report`, for progress, may be NULL. */
unisuf_status unisuf_audit_verify(const char *export_path, const unisuf_audit_evidence *evidence,
                                  void (*report)(void *context, const char *line), void *context,
                                  char **result, unisuf_error *error);
/* Who signed this file, when, and for which order. */
unisuf_status unisuf_vcm_audit_trace(unisuf_vcm *client, const char *path, char **result,
                                     unisuf_error *error);

#ifdef __cplusplus
}
#endif

#endif
