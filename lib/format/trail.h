/* The audit trail's hashes and checkpoints, as docs/audit.md defines them. */
#pragma once

#include "base/json.h"

#define USF_TRAIL_FORMAT "unisuf.ledger.v1"
#define USF_CHECKPOINT_FORMAT "unisuf.checkpoint.v1"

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
