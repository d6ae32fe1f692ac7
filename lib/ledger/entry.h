/* What one request adds to the ledger: all of it is committed, or none. */
#pragma once

#include "db/db.h"
#include "format/documents/documents.h"

/* Who asked. Empty for what a service does by itself. */
typedef struct {
    usf_name role;
    char caller[192]; /* The certificate's subject and serial number. */
    usf_name request;
} usf_actor;

/* A row's facts, borrowed. Any may be NULL. */
typedef struct {
    const char *step;
    const usf_id *round;
    const char *vin;
    const char *key;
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

/* Copies in what the note has, and keeps the rest. */
void usf_event_merge(usf_event *event, const usf_note *note);

/* A round to open. */
typedef struct {
    usf_round round;
    usf_digest order;
    usf_digest signer;
    usf_buf ecus;
    usf_suites accepts;
} usf_opening;

#define USF_MAC_TEXT_SIZE 100

/* A step of a round, which happens once. */
typedef struct {
    usf_id round;
    usf_name name;
    usf_digest request;
    usf_buf facts;
    usf_buf answer;
    char mac[USF_MAC_TEXT_SIZE];
} usf_step;

#define USF_ANY_TRUST (-1)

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
