/* One round in the ledger, served by two replicas: lib/service/steps.c, lib/service/dispatch.c, and
 * the functions `append` and `sweep` of schema/migrations/0001_ledger.sql.
 *
 * The callers are hostile: they ask for any step at any time, with any input, and again. A replica
 * may crash at any point, the round may be revoked, and it expires. With PATIENT_CALLER there is an
 * honest caller instead, who asks again until it has each answer.
 *
 * `policy.h` is made from the production policy. A set of steps is a word with a bit for each. The
 * header has ALL, COMPLETING, and `pick_ready(step, had)`, which chooses a step that is not in
 * `had` and whose predecessors are. */
#include "policy.h"

#define NOBODY 2

/* ---- The database ---- */

mtype = { open, completed, failed, expired };
mtype state = open;
bool revoked, swept;
short rows;        /* The committed rows of ledger.steps. */
short inserted[2]; /* Each replica's uncommitted rows, for which it has the round FOR KEY SHARE. */

/* The input and the answer are kept for one step, `watched`, which with WATCH is any. Each replica
 * draws fresh keys, so an answer is named by the replica that made it. */
short watched;
bit stored_input;
byte stored_answer = NOBODY;

bool past_expiry; /* The clock. */

/* ---- What the properties remember ---- */

short happened;       /* Steps that were ever committed. */
byte given = NOBODY;  /* The answer that a caller has had for `watched`... */
bit given_input;      /* ...and to which input. */
short received;       /* The steps whose answers the patient caller has. */

bool twice, two_answers, unrecorded, late;

/* Intra-round uniqueness. */
ltl once       { [] !twice }
ltl one_answer { [] !two_answers }
ltl recorded   { [] !unrecorded } /* No answer leaves without its row. */

/* Termination. */
ltl nothing_late { [] !late } /* A request that comes after the end gets nothing. */
ltl dropped      { [] (swept -> rows == 0) }
ltl ends         { <> [] (swept && state != open) }
ltl completes    { <> (received == ALL && state == completed) } /* For PATIENT_CALLER. */

/* Must fail: its counterexample is a whole round. */
ltl never_completes { [] !(rows == ALL && state == completed) }

/* ---- A replica ---- */

inline answer(bytes)
{
    unrecorded = unrecorded || (asked & ~happened) != 0;
    late = late || came_late;
    if
    :: asked & watched ->
        two_answers = two_answers || (given != NOBODY && (given != bytes || given_input != input));
        given = bytes;
        given_input = input
    :: else
    fi
}

inline forget() { asked = 0; input = 0; read_answer = 0; came_late = false; inserted[me] = 0 }

#ifdef FLAW_EXPIRY_UNCHECKED
#define LOOKS_LIVE (!revoked && !swept)
#else
#define LOOKS_LIVE (!revoked && !swept && !past_expiry)
#endif

#if defined FLAW_COMMIT_UNGUARDED
#define MAY_INSERT true
#else
#define MAY_INSERT (!revoked && !past_expiry)
#endif

#ifdef FLAW_UNIQUE_INDEX_DROPPED
#define WAITS_FOR_OTHER false
#define IS_DUPLICATE false
#else
#define WAITS_FOR_OTHER (asked & inserted[1 - me])
#define IS_DUPLICATE (asked & rows)
#endif

#ifdef PATIENT_CALLER
short wanted;     /* The step that the caller waits for. */
byte crashes;
#define MAY_CRASH (crashes < 2)
#define CRASH crashes++
#define ANSWERED received = received | asked
#else
#define MAY_CRASH true
#define CRASH skip
#define ANSWERED skip
#endif

proctype replica(bit me)
{
    short asked, step;
    bit input;
    byte read_answer;
    bool came_late;

    /* One statement reads the round and its steps, and the handler decides on that alone. A refusal
     * changes nothing here, so only the requests that pass are shown. A lost race and a crash both
     * come back here, where the same request may come again. */
idle:
    atomic {
        LOOKS_LIVE ->
        came_late = past_expiry || revoked;
#ifdef PATIENT_CALLER
        asked = wanted;
        if
        :: asked & ~rows -> goto insert
#ifndef FLAW_RETRY_REFUSED
        :: asked & rows -> goto retry
#endif
        :: else -> forget(); goto idle
        fi
#else
        if
        :: rows & watched -> asked = watched; input = stored_input;
           read_answer = stored_answer; goto retry
#ifdef FLAW_INPUT_UNCOMPARED
        :: rows & watched -> asked = watched; input = 1 - stored_input;
           read_answer = stored_answer; goto retry
#endif
        :: pick_ready(asked, rows);
           /* A request may carry a second step, which may come after its first. */
           if
#ifndef ONE_STEP_A_REQUEST
           :: pick_ready(step, (rows | asked)); asked = asked | step; step = 0
#endif
           :: skip
           fi;
           if
           :: asked & watched -> input = 1
           :: skip
           fi;
           goto insert
        :: else -> forget(); goto idle
        fi
#endif
    }

retry:
    atomic {
        if
        :: answer(read_answer); ANSWERED
        :: MAY_CRASH -> CRASH
        fi;
        forget();
        goto idle
    }

    /* An insert waits for another's uncommitted row under the same key. */
insert:
    atomic {
#ifdef FLAW_ANSWER_BEFORE_COMMIT
        answer(me);
#endif
        if
        :: !WAITS_FOR_OTHER && MAY_INSERT && !IS_DUPLICATE -> inserted[me] = asked
        :: !WAITS_FOR_OTHER && !(MAY_INSERT && !IS_DUPLICATE) -> forget(); goto idle
        :: MAY_CRASH -> CRASH; forget(); goto idle
        fi
    }

    /* The commit. */
    atomic {
        if
        :: twice = twice || (asked & happened) != 0;
           happened = happened | asked;
           rows = rows | asked;
           inserted[me] = 0;
           if
           :: asked & watched -> stored_input = input; stored_answer = me
           :: else
           fi;
           if
           :: (asked & COMPLETING) && state == open -> state = completed
           :: else
           fi;
#ifndef PATIENT_CALLER
           /* Only the watched step's answer can matter, which spares many states. */
           asked = asked & watched
#endif
        :: MAY_CRASH -> CRASH; forget(); goto idle
        fi
    }

    /* The answer, or a crash between the commit and the answer. */
    atomic {
        if
        :: answer(me); ANSWERED
        :: MAY_CRASH -> CRASH
        fi;
        forget();
        goto idle
    }
}

/* ---- The rest of the world ---- */

#ifdef FLAW_ROUND_UNLOCKED
#define IS_LOCKED false
#else
#define IS_LOCKED (inserted[0] || inserted[1])
#endif

/* The clock, and then pss/upkeep.c, which passes over a locked round and comes again. */
proctype expiry()
{
    past_expiry = true;
#ifndef FLAW_NO_SWEEP
    atomic {
        !IS_LOCKED ->
        rows = 0;
        swept = true;
        state = (state == open -> expired : state)
    }
#endif
}

/* An update of the round's row does not wait for FOR KEY SHARE. */
proctype revocation()
{
    if
    :: atomic { !past_expiry -> revoked = true; state = (state == open -> failed : state) }
    :: skip
    fi
}

/* Under weak fairness, SPIN finds no cycle where all has stopped. So this always moves. */
active proctype time_passes() { do :: (past_expiry || !past_expiry) od }

init
{
    atomic {
#ifdef WATCH
        pick_any(watched);
#endif
        run replica(0);
        run replica(1);
#ifndef PATIENT_CALLER
        run expiry();
        run revocation()
#endif
    }
#ifdef PATIENT_CALLER
    /* It sends each request to both replicas, as after a time-out. The round is long enough. */
    do
    :: atomic { (wanted & ~received) == 0 && received != ALL -> pick_ready(wanted, received) }
    od
#endif
}
