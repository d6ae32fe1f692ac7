/* What one request adds to the ledger: all of it is committed, or none. */
#pragma once

#include "db/db.h"
#include "format/documents/documents.h"

/* Who asked. Empty for what a service does by itself. */
typedef struct {
    usf_name role;
    char caller[192]; /* The person, if any, and the certificate's subject and serial number. */
    usf_name request; /* The request's id, as in the logs. */
    usf_name person;  /* Empty unless the certificate names one. */
} usf_actor;

/* Some facts for an audit row, all borrowed. Those that are NULL are not given. */
typedef struct {
    const char *step; /* What was done: a step of a round, or an operation. */
    const usf_id *round;
    const char *vin;
    const char *key; /* The name of the key that was used. */
    const usf_digest *digest;
    const char *outcome;
    const char *detail;
} usf_note;

/* A row of the audit trail. */
typedef struct {
    usf_name step;
    bool has_round;
    usf_id round;
    usf_vin vin;
    usf_name key;
    bool has_digest;
    usf_digest digest;
    char outcome[16];
    char detail[256];
} usf_event;

/* Copies in the facts that the note gives, and keeps the others. Text that is too long is cut, and
 * control characters are replaced. */
void usf_event_merge(usf_event *event, const usf_note *note);

/* A round to open. */
typedef struct {
    usf_round round;
    /* The rest are empty for a preparation round, which has no order. */
    usf_digest order;  /* Of the order's document. */
    usf_digest signer; /* Of the certificate that signed it. */
    usf_buf ecus;      /* The versions that it reported, as JSON. */
    usf_suites accepts;
} usf_opening;

#define USF_MAC_TEXT_SIZE 100

/* A step of a round, which happens once. */
typedef struct {
    usf_id round;
    usf_name name;
    usf_digest request; /* Of what was asked. The same request again gets the same answer. */
    usf_buf facts;      /* JSON that later steps rely on. */
    usf_buf answer;
    char mac[USF_MAC_TEXT_SIZE]; /* Over the answer; empty if that is a signature. */
} usf_step;

/* As `trust`, for an entry that no change of trust can make wrong. */
#define USF_ANY_TRUST (-1)

/* Owns its lists, their buffers, and the transaction. */
typedef struct {
    usf_actor actor;
    int64_t trust; /* The trust counter under which the request was validated. */
    USF_LIST(usf_event) events;
    USF_LIST(usf_opening) openings;
    USF_LIST(usf_step) steps;
    const char *ending; /* "completed" or "failed", for `ended_round`; or NULL. */
    usf_id ended_round;
    usf_conn *txn; /* A transaction that commits with the rows; or NULL. */
} usf_entry;

/* Rolls the transaction back, and empties all but the actor and the trust counter. */
void usf_entry_cleanup(usf_entry *entry);
/* Adds a row. Its outcome is "ok" unless the note has one. */
usf_status usf_entry_note(usf_entry *entry, const usf_note *note, usf_error *err);
