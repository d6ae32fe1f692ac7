/* The audit trail's hashes and checkpoints, as docs/reference/audit.md defines them. */
#pragma once

#include "base/json.h"

#define USF_TRAIL_FORMAT "unisuf.ledger.v1"
/* The types of an export's lines. */
#define USF_EXPORT_FORMAT "unisuf.audit.v1"
#define USF_CHAIN_FORMAT "unisuf.chain.v1"
#define USF_ROW_FORMAT "unisuf.event.v1"
#define USF_CHECKPOINT_FORMAT "unisuf.checkpoint.v1"
#define USF_EXPORT_END_FORMAT "unisuf.audit-end.v1"

/* A row's members, in the order in which they are hashed. */
enum {
    USF_ROW_CHAIN,
    USF_ROW_SEQ,
    USF_ROW_TIME,
    USF_ROW_SERVICE,
    USF_ROW_ROLE,
    USF_ROW_CALLER,
    USF_ROW_REQUEST,
    USF_ROW_STEP,
    USF_ROW_ROUND,
    USF_ROW_VIN,
    USF_ROW_KEY,
    USF_ROW_DIGEST,
    USF_ROW_OUTCOME,
    USF_ROW_DETAIL,
    USF_ROW_MEMBERS,
};

/* The hash that a chain's first row follows. */
usf_status usf_trail_genesis(const usf_id *chain, const char *service, usf_digest *out,
                             usf_error *err);
/* Moves `hash` on by one row. Each value is text as an export has it; NULL counts as empty. */
usf_status usf_trail_extend(usf_digest *hash, const char *const values[USF_ROW_MEMBERS],
                            usf_error *err);
/* The same for an export's row, as if it had this number. USF_REJECTED, "wrong-hash", unless that
 * gives the row's own hash, and the row has nothing that the hash does not cover. */
usf_status usf_trail_follow(usf_digest *hash, const json_t *row, int64_t seq, usf_error *err);

typedef struct {
    usf_id chain;
    usf_name service;
    int64_t seq;
    usf_digest hash;
    usf_time time;
    bool final; /* The chain ends here. */
} usf_checkpoint;

/* What the audit key signs. */
usf_status usf_checkpoint_digest(const usf_checkpoint *checkpoint, usf_digest *out, usf_error *err);
/* As it stands in a log and in an export. NULL if memory runs out. */
json_t *usf_checkpoint_to_json(const usf_checkpoint *checkpoint, usf_view signature);
/* Reads all but the signature. */
usf_status usf_checkpoint_from_json(const json_t *record, usf_checkpoint *out, usf_error *err);

typedef enum {
    USF_TRAIL_CHAIN,
    USF_TRAIL_ROW,
    USF_TRAIL_CHECKPOINT,
    USF_TRAIL_OTHER,
} usf_trail_kind;

/* These take any JSON value, or NULL. */
usf_trail_kind usf_trail_kind_of(const json_t *record);
int64_t usf_trail_seq(const json_t *record);
/* An export's order: by chain; its entry first; then by number, a row before its checkpoints. */
int usf_trail_compare(const json_t *a, const json_t *b);
