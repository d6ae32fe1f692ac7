/* The audit trail's hashes and checkpoints, for both the services that write the trail and the
 * auditor who verifies it. docs/reference/audit.md defines them.
 *
 * Each service process links its rows into a chain of its own, in which each row's hash covers the
 * hash before it. A checkpoint is the head of a chain, signed with the service's audit key. An
 * export is a file with one JSON record a line. */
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
/* Replaces `hash`, the previous row's, with this row's. Each value is text as an export has it, and
 * NULL counts as empty. */
usf_status usf_trail_extend(usf_digest *hash, const char *const values[USF_ROW_MEMBERS],
                            usf_error *err);
/* The same for a row of an export, which is hashed as if its number were `seq`. USF_REJECTED,
 * "wrong-hash", if the result is not the hash that the row states, or if the row has a member that
 * the hash does not cover. `hash` moves on in that case too. */
usf_status usf_trail_follow(usf_digest *hash, const json_t *row, int64_t seq, usf_error *err);

typedef struct {
    usf_id chain;
    usf_name service;
    int64_t seq; /* The number of the last row that it covers. */
    usf_digest hash;
    usf_time time;
    bool final; /* The chain ends here. */
} usf_checkpoint;

/* The digest that the audit key signs. */
usf_status usf_checkpoint_digest(const usf_checkpoint *checkpoint, usf_digest *out, usf_error *err);
/* The checkpoint as it appears in a log and in an export. */
json_t *usf_checkpoint_to_json(const usf_checkpoint *checkpoint, usf_view signature);
/* Reads all but the signature. */
usf_status usf_checkpoint_from_json(const json_t *record, usf_checkpoint *out, usf_error *err);

typedef enum {
    USF_TRAIL_CHAIN,
    USF_TRAIL_ROW,
    USF_TRAIL_CHECKPOINT,
    USF_TRAIL_OTHER,
} usf_trail_kind;

/* The kind and the row number of an export's record. Both take any JSON value, or NULL. */
usf_trail_kind usf_trail_kind_of(const json_t *record);
int64_t usf_trail_seq(const json_t *record);
/* Compares as strcmp does, in an export's order. Records are grouped by chain. A chain's own record
 * comes first, and then its rows by number, each before its checkpoints. */
int usf_trail_compare(const json_t *a, const json_t *b);
