/* libunisuf-vcm: the client of the UniSUF Producer's services. It encases suppliers' software,
 * packs vehicles' orders, enrols the fleet, and reads the records and the audit trail. It does what
 * the command unisuf-vcm does; see libunisuf-vcm(3) and unisuf-vcm(1).
 *
 * Errors. A function returns UNISUF_OK, or another status and fills in `error`, which may be NULL.
 * A call is safe to repeat after a failure. An unknown bit in `flags` is UNISUF_MALFORMED.
 *
 * Results. On success, `*result` is the JSON text that the same command prints with --json; release
 * it with unisuf_free. On failure it is NULL. Pass NULL for `result` to do without. A result has
 * the member `warnings` if the call has succeeded, but probably not as it was meant. Later releases
 * may add members.
 *
 * Arguments. They are borrowed for the length of the call, and may be NULL only where that is said.
 * A list of strings ends with NULL.
 *
 * Files. An output file appears whole or not at all. It never replaces an input, the configuration,
 * or a file that the configuration names.
 *
 * Roles. Each function calls the services in a role, such as `vcm` or `operator`, and the
 * configuration must have that role's key under `roles`.
 *
 * Threads. Several threads may share a client. The library never prints, logs or exits. A program
 * should ignore SIGPIPE, and must open its client after any fork. */
#ifndef UNISUF_VCM_H
#define UNISUF_VCM_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    UNISUF_OK = 0,
    UNISUF_MALFORMED = 1,       /* Bad usage, or input that cannot be opened or parsed. */
    UNISUF_REJECTED = 2,        /* Input that parses and fails a check. */
    UNISUF_UNAUTHENTICATED = 3, /* The client's own credentials were not accepted. */
    UNISUF_FORBIDDEN = 4,       /* The policy or a revocation does not allow it. */
    UNISUF_NOT_FOUND = 5,       /* No such vehicle, release, round or other record. */
    UNISUF_CONFLICT = 6,        /* It contradicts what is stored, or has already happened. */
    UNISUF_EXPIRED = 7,         /* The order or its round has expired. */
    UNISUF_TOO_LARGE = 8,       /* The input is over a limit. */
    UNISUF_UNAVAILABLE = 9,     /* A service, a token or the database is away. Worth a retry. */
    UNISUF_INTERNAL = 10        /* A fault that the caller's input did not cause. */
} unisuf_status;

typedef struct {
    unisuf_status status;
    char code[48];      /* For programs, such as "unknown-vehicle". The same in later releases. */
    char message[1024]; /* For people. Its wording may change. */
    char hint[256];     /* The next step, or empty. */
} unisuf_error;

/* A client: one configuration, its token, and its connections to the services. */
typedef struct unisuf_vcm unisuf_vcm;

/* The library's version, such as "0.1.0". Do not free it. */
const char *unisuf_version(void);
/* Releases a result or a package. It takes NULL. */
void unisuf_free(void *memory);

/* Reads the configuration, and logs in to its token. With a NULL path, the environment variable
 * UNISUF_CONFIG names the file. No service is called yet. On failure, `*client` is NULL. */
unisuf_status unisuf_vcm_open(const char *config_path, unisuf_vcm **client, unisuf_error *error);
/* It takes NULL. No other thread may still be using the client. */
void unisuf_vcm_close(unisuf_vcm *client);
/* Sets the function that gets, a line at a time, the progress of long calls, the bad rows of a
 * list, the mistakes of a campaign file, and warnings. It runs in the thread that made the call,
 * and `line` lasts only until it returns. NULL turns it off. Set it before the client is shared. */
void unisuf_vcm_set_progress(unisuf_vcm *client, void (*report)(void *context, const char *line),
                             void *context);

/* Software and packages */

/* Checks a supplier's image against its signed manifest, encrypts and signs it, and publishes it as
 * a release in the configured repository. A copy of the encased file goes to `copy_path`, unless
 * that is NULL. Role: `vcm`. */
unisuf_status unisuf_vcm_encase(unisuf_vcm *client, const char *image_path,
                                const char *manifest_path, const char *copy_path, char **result,
                                unisuf_error *error);
/* Turns a vehicle's signed order into the package that only that vehicle can open. The same order
 * gives the same bytes, until it expires. Release `*package` with unisuf_free; on failure it is
 * NULL. Roles: `vcm`, `pda` and `pia`. */
unisuf_status unisuf_vcm_pack(unisuf_vcm *client, const void *order, size_t order_size,
                              unsigned char **package, size_t *package_size, char **result,
                              unisuf_error *error);
/* The same, from one file to another. */
unisuf_status unisuf_vcm_pack_file(unisuf_vcm *client, const char *order_path,
                                   const char *package_path, char **result, unisuf_error *error);
/* Records a vehicle's signed report of what it has installed. The same report again changes
 * nothing. Role: `vcm`. */
unisuf_status unisuf_vcm_report_add(unisuf_vcm *client, const void *report, size_t report_size,
                                    char **result, unisuf_error *error);
/* Stops offering a release, for good. Role: `operator`. */
unisuf_status unisuf_vcm_release_withdraw(unisuf_vcm *client, const char *part, long long version,
                                          char **result, unisuf_error *error);
/* The same, and puts a reason into the audit trail: UTF-8 of up to 255 bytes, or NULL. */
unisuf_status unisuf_vcm_release_withdraw_with_reason(unisuf_vcm *client, const char *part,
                                                      long long version, const char *reason,
                                                      char **result, unisuf_error *error);

#define UNISUF_ATTACH 1U /* Put the content inside the SignedData. */
/* Signs a file with the general key that the policy names `key`, and writes a DER SignedData (RFC
 * 5652). With UNISUF_ATTACH, the file may have 16 MiB at most. Role: `signer`. */
unisuf_status unisuf_vcm_sign(unisuf_vcm *client, const char *key, const char *path,
                              const char *signature_path, unsigned flags, char **result,
                              unisuf_error *error);

/* Describes a file in one of the Producer's formats, such as a package or an order. It needs no
 * client, and verifies nothing. */
unisuf_status unisuf_inspect(const char *path, char **result, unisuf_error *error);

/* Enrolment and keys, in the role `operator` */

/* Enrols a supplier's certificate for the parts that match the patterns, such as "brake-*".
 * Enrolling the same certificate again replaces its patterns. */
unisuf_status unisuf_vcm_supplier_add(unisuf_vcm *client, const char *name,
                                      const char *certificate_path,
                                      const char *const *part_patterns, char **result,
                                      unisuf_error *error);
/* Revokes for good the supplier's certificate whose SHA-256 digest, in hex, is `fingerprint`; or
 * all of the supplier's if that is NULL. The releases that they signed are then not offered. */
unisuf_status unisuf_vcm_supplier_revoke(unisuf_vcm *client, const char *name,
                                         const char *fingerprint, char **result,
                                         unisuf_error *error);

#define UNISUF_REPLACE 2U /* Replace the certificate of a vehicle, or the key of an ECU. */
/* Enrols the vehicles' certificates in these files, which may hold their CAs too. Without
 * UNISUF_REPLACE, it refuses a vehicle that has another certificate for the same use; a replaced
 * one can never be enrolled again. A failure may leave some enrolled. */
unisuf_status unisuf_vcm_vehicle_add(unisuf_vcm *client, const char *const *certificate_paths,
                                     unsigned flags, char **result, unisuf_error *error);
/* Revokes the vehicle's certificates for good, and its open rounds. */
unisuf_status unisuf_vcm_vehicle_revoke(unisuf_vcm *client, const char *vin, char **result,
                                        unisuf_error *error);
/* Loads the certificate revocation lists in a file, which every service enforces from its next
 * request. `chain_path` gives their CA's chain, if that is an intermediate CA that no enrolment has
 * shown yet; it may be NULL. */
unisuf_status unisuf_vcm_crl_add(unisuf_vcm *client, const char *crl_path, const char *chain_path,
                                 char **result, unisuf_error *error);

#define UNISUF_DRY_RUN 4U /* Check the file, and change nothing. */
/* Records what vehicles are built with, from a CSV file with the columns vin, ecu and part. It
 * replaces the record of each vehicle in the file, and is all or nothing. */
unisuf_status unisuf_vcm_fleet_import(unisuf_vcm *client, const char *csv_path, unsigned flags,
                                      char **result, unisuf_error *error);
/* Makes a key of this category for each ECU of these vehicles that has none. NULL for `vins` means
 * every vehicle with a fleet record, and NULL for `category` the keys that unlock ECUs. */
unisuf_status unisuf_vcm_ecu_key_generate(unisuf_vcm *client, const char *const *vins,
                                          const char *category, char **result, unisuf_error *error);

#define UNISUF_GENERATE 8U /* Make the keys that are missing, and export only those. */
/* Writes a factory key file, with the vehicles' ECU keys wrapped to a programming station.
 * `station_path` has the station's certificate, which the PSA's configuration must list. `vins` and
 * `category` are as above. `output_path` must not exist. */
unisuf_status unisuf_vcm_ecu_key_export(unisuf_vcm *client, const char *const *vins,
                                        const char *category, const char *station_path,
                                        const char *output_path, unsigned flags, char **result,
                                        unisuf_error *error);
/* Stores the keys of a factory key file that a station has signed. Without UNISUF_REPLACE, it fails
 * at an ECU that has another key. A failure may leave some keys stored. */
unisuf_status unisuf_vcm_ecu_key_import(unisuf_vcm *client, const char *path, unsigned flags,
                                        char **result, unisuf_error *error);
/* Gives the certificate that stations wrap keys to, and writes it as PEM to `output_path`, unless
 * that is NULL. */
unisuf_status unisuf_vcm_ecu_key_certificate(unisuf_vcm *client, const char *output_path,
                                             char **result, unisuf_error *error);

/* Counts the records under each of the services' storage keys and MAC keys, which shows when an old
 * key can be retired. The role `auditor` may ask too. */
unisuf_status unisuf_vcm_key_status(unisuf_vcm *client, char **result, unisuf_error *error);
/* Moves every record to the newest storage key and MAC keys. Packages can be made meanwhile. */
unisuf_status unisuf_vcm_key_rewrap(unisuf_vcm *client, char **result, unisuf_error *error);

/* Records, in the first of the roles `operator`, `auditor` and `approver` that is configured */

typedef enum {
    UNISUF_VEHICLES = 0,
    UNISUF_SUPPLIERS = 1,
    UNISUF_RELEASES = 2,
    UNISUF_ROUNDS = 3,
    UNISUF_CRLS = 4,
    UNISUF_SIGNERS = 5,     /* The Producer's signing certificates, past and present. */
    UNISUF_AUTHORITIES = 6, /* The trusted CAs, with the state of their CRLs. */
    /* These three need filters, and so unisuf_vcm_find. */
    UNISUF_HISTORY = 7,       /* What a vehicle has run, was offered and has installed. */
    UNISUF_INSTALLATIONS = 8, /* The ECUs that run a release. */
    UNISUF_DELIVERIES = 9,    /* The vehicles that were offered a release, with the outcomes. */
    /* These three need none, and come newest first. */
    UNISUF_GROUPS = 10,
    UNISUF_CAMPAIGNS = 11,
    UNISUF_RXSWINS = 12 /* An entry for each regulation that a campaign has named. */
} unisuf_records;

/* Calls `visit` with each record of a kind, as the text of a JSON object that lasts only until
 * `visit` returns. If `visit` returns other than 0, the listing ends early, with UNISUF_OK. */
unisuf_status unisuf_vcm_list(unisuf_vcm *client, unisuf_records kind,
                              int (*visit)(void *context, const char *record), void *context,
                              unisuf_error *error);
/* In the same way: what a vehicle has run, was offered and has installed, oldest first. */
unisuf_status unisuf_vcm_vehicle_history(unisuf_vcm *client, const char *vin,
                                         int (*visit)(void *context, const char *record),
                                         void *context, unisuf_error *error);
/* In the same way: the ECUs that ran this version when their vehicle was last heard from. */
unisuf_status unisuf_vcm_release_vehicles(unisuf_vcm *client, const char *part, long long version,
                                          int (*visit)(void *context, const char *record),
                                          void *context, unisuf_error *error);
/* In the same way: the records that fit `filters`, which may be NULL. That is a list of names, each
 * followed by its value, such as {"part", "brake-fw", "version", "7", NULL}. libunisuf-vcm(3) has
 * the names that each kind takes. Any other name is UNISUF_MALFORMED. */
unisuf_status unisuf_vcm_find(unisuf_vcm *client, unisuf_records kind, const char *const *filters,
                              int (*visit)(void *context, const char *record), void *context,
                              unisuf_error *error);
/* Gives one record. `id` is a vehicle's VIN, an RXSWIN, a release as "PART/VERSION", or a round's
 * nonce in hex. Other kinds can only be listed. */
unisuf_status unisuf_vcm_show(unisuf_vcm *client, unisuf_records kind, const char *id,
                              char **result, unisuf_error *error);

#define UNISUF_VERSIONS 16U /* Add the version that each part last reported, and since when. */
/* Writes the fleet records as a CSV file that unisuf_vcm_fleet_import reads. A record that fails
 * its MAC is UNISUF_CONFLICT. */
unisuf_status unisuf_vcm_fleet_export(unisuf_vcm *client, const char *csv_path, unsigned flags,
                                      char **result, unisuf_error *error);

/* Groups and campaigns
 *
 * Changes need the role `operator`. Reading and dry runs use the role for records. */

/* Makes the vehicles of a file the members of a group. It is a CSV file with the column vin, or has
 * one VIN a line. UNISUF_DRY_RUN only gives the count and the digest; `client` may then be NULL. */
unisuf_status unisuf_vcm_group_set(unisuf_vcm *client, const char *name, const char *path,
                                   unsigned flags, char **result, unisuf_error *error);
/* Gives a group with its `vins`, which are checked against its digest. */
unisuf_status unisuf_vcm_group_show(unisuf_vcm *client, const char *name, char **result,
                                    unisuf_error *error);
/* Checks a campaign file, and starts the campaign. Mistakes in the file are UNISUF_MALFORMED with
 * the code "invalid-campaign-file". UNISUF_DRY_RUN counts who would get it, and why others would
 * not. */
unisuf_status unisuf_vcm_campaign_start(unisuf_vcm *client, const char *path, unsigned flags,
                                        char **result, unisuf_error *error);
/* Opens a stage, counted from 1, or does nothing if it is open. 0 means the next stage, and such a
 * call is not safe to repeat. */
unisuf_status unisuf_vcm_campaign_advance(unisuf_vcm *client, const char *name, int stage,
                                          char **result, unisuf_error *error);
/* Stops a campaign until it is resumed. `reason` is for the audit trail, and may be NULL. */
unisuf_status unisuf_vcm_campaign_pause(unisuf_vcm *client, const char *name, const char *reason,
                                        char **result, unisuf_error *error);
/* Ends a pause or a halt, and counts failures anew. */
unisuf_status unisuf_vcm_campaign_resume(unisuf_vcm *client, const char *name, char **result,
                                         unisuf_error *error);
/* Stops a campaign for good. `reason` is as above. */
unisuf_status unisuf_vcm_campaign_cancel(unisuf_vcm *client, const char *name, const char *reason,
                                         char **result, unisuf_error *error);
/* Gives a campaign, with its `state`, and the `counts` of its vehicles by stage, state and
 * reason. */
unisuf_status unisuf_vcm_campaign_show(unisuf_vcm *client, const char *name, char **result,
                                       unisuf_error *error);
/* Visits a campaign's vehicles, as unisuf_vcm_list does. `state` is "waiting", "offered",
 * "installed", "confirmed", "failed", "silent", "blocked", or NULL for all. */
unisuf_status unisuf_vcm_campaign_vehicles(unisuf_vcm *client, const char *name, const char *state,
                                           int (*visit)(void *context, const char *record),
                                           void *context, unisuf_error *error);

/* Approvals
 *
 * A function whose operation needs approvals fails with UNISUF_FORBIDDEN and the code
 * "approval-needed". Call it again, with the same input, once enough people have approved. These
 * use the role `approver` if the configuration has it, and otherwise that for records. */

/* Visits the requests in a state, as unisuf_vcm_list does, the newest first. `state` is "used",
 * "rejected", "expired", "all", or NULL for those that wait. */
unisuf_status unisuf_vcm_approval_list(unisuf_vcm *client, const char *state,
                                       int (*visit)(void *context, const char *record),
                                       void *context, unisuf_error *error);
/* Gives one request, with the `account` to show to an approver and its `request_sha256`. Unless
 * `directory` is NULL, it also writes the request and its signed approvals there. */
unisuf_status unisuf_vcm_approval_show(unisuf_vcm *client, const char *id, const char *directory,
                                       char **result, unisuf_error *error);
/* Signs an approval, provided that the request still has the `request_sha256` that was shown. Role:
 * `approver`, with a person's certificate. */
unisuf_status unisuf_vcm_approval_approve(unisuf_vcm *client, const char *id,
                                          const char *request_sha256, char **result,
                                          unisuf_error *error);
/* Ends a request that waits. `reason` may be NULL. */
unisuf_status unisuf_vcm_approval_reject(unisuf_vcm *client, const char *id, const char *reason,
                                         char **result, unisuf_error *error);

/* The audit trail, in the role `auditor` */

/* Which rows to export. Any member may be NULL, and so may a pointer to the whole. */
typedef struct {
    const char *since; /* An RFC 3339 time, or a date in UTC. */
    const char *until; /* The first time that is left out. */
    const char *vin;
    const char *key;   /* A signing key's name, a key id, or a storage key's label. */
    const char *round; /* Its nonce, in hex. */
} unisuf_audit_filter;

/* What else to check the trail against, as lists of paths. Any member may be NULL, and so may a
 * pointer to the whole. */
typedef struct {
    const char *const *checkpoints; /* Services' logs, or checkpoints from them. */
    const char *const *archives;    /* Exports of months that were since dropped. */
    const char *const *anchors;     /* The Producer's roots, beside a client's own. */
    const char *const *crls;        /* The audit keys that these revoke are not trusted. */
} unisuf_audit_evidence;

/* Writes the trail as JSON Lines. With no filter it is a full export, which can be verified
 * offline. */
unisuf_status unisuf_vcm_audit_export(unisuf_vcm *client, const unisuf_audit_filter *filter,
                                      const char *path, char **result, unisuf_error *error);
/* The same, with `options` as unisuf_vcm_find has its filters. The names are those of the filter's
 * members, "part", and "format" with the value "csv". */
unisuf_status unisuf_vcm_audit_extract(unisuf_vcm *client, const char *const *options,
                                       const char *path, char **result, unisuf_error *error);
/* Checks the trail in the database. Tampering is UNISUF_REJECTED with the code "trail-tampered".
 * Unlike after any other failure, `*result` is then set: it lists the findings, and must be
 * released. */
unisuf_status unisuf_vcm_audit_verify(unisuf_vcm *client, const unisuf_audit_evidence *evidence,
                                      char **result, unisuf_error *error);
/* The same for a full export. It needs no client, so the evidence must have an anchor. `report`
 * gets lines of progress, and may be NULL. */
unisuf_status unisuf_audit_verify(const char *export_path, const unisuf_audit_evidence *evidence,
                                  void (*report)(void *context, const char *line), void *context,
                                  char **result, unisuf_error *error);
/* Says who had this file signed, with which key, when, and for which order. It takes a package,
 * encased software, a signature, or a file that a general key has signed. Of a supplier's image or
 * manifest, it says who signed and encased it and where it went, or why it was refused; so
 * UNISUF_OK does not mean that it was published. UNISUF_NOT_FOUND with the code "not-in-trail" if
 * nothing is known of the file. */
unisuf_status unisuf_vcm_audit_trace(unisuf_vcm *client, const char *path, char **result,
                                     unisuf_error *error);

#ifdef __cplusplus
}
#endif

#endif
