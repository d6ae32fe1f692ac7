/* One round in a vehicle whose power may be cut at any point: vehicle/command/update.c, vehicle/round/install.c
 * and vehicle/state/log.c. The gateway and the ECUs may fail, and the round expires. */

#define ECUS 2
#define CUTS 3

/* What outlasts a power cut: the log, which is replaced whole, and the ECUs' flash. */
mtype = { ordered, received, installing, completed, abandoned };
mtype stage = ordered;
bool logged[ECUS]; /* The log has the step as installed. */
byte flashed[ECUS]; /* How often the ECU took this round's image. */
byte reports;
byte cuts;

bool past_expiry, late, stopped;

#define IS_OVER (stage == completed || stage == abandoned)

ltl once         { [] (flashed[0] <= 1 && flashed[1] <= 1 && reports <= 1) }
ltl true_report  { [] ((logged[0] -> flashed[0] > 0) && (logged[1] -> flashed[1] > 0)) }
ltl nothing_late { [] !late } /* No step begins after the expiry. */
ltl ends         { <> [] (stopped && IS_OVER) }

/* Must fail: its counterexample is a whole update, after a power cut. */
ltl never_completes { [] !(stage == completed && logged[0] && logged[1] && cuts > 0) }

inline may_lose_power()
{
    if
    :: cuts < CUTS -> cuts++; goto boot
    :: skip
    fi
}

/* The report is queued in the same write that completes the round. */
inline finish() { atomic { stage = completed; reports++ } }

inline install(ecu)
{
    if
#ifndef FLAW_EXPIRY_UNCHECKED
    :: past_expiry
#endif
    :: atomic {
#ifndef FLAW_EXPIRY_UNCHECKED
           !past_expiry ->
#endif
           late = late || past_expiry
       };
#ifdef FLAW_LOGGED_TOO_SOON
       logged[ecu] = true;
#endif
       if
       :: skip /* The ECU is silent, or refuses. */
#ifndef FLAW_VERSION_UNREAD
       :: flashed[ecu] > 0 -> logged[ecu] = true
       :: flashed[ecu] == 0 ->
#else
       :: true ->
#endif
          flashed[ecu]++;
          may_lose_power();
          logged[ecu] = true
       fi
    fi;
    may_lose_power()
}

/* `unisuf-vehicle update`, which is run again after a power cut, and while the gateway is silent. */
active proctype update()
{
    byte ecu;
boot:
    if
    :: IS_OVER -> goto done /* The next run orders anew, which is another round. */
#ifndef FLAW_WAITS_FOR_EVER
    :: !IS_OVER && past_expiry ->
       if
       :: stage == installing -> finish()
       :: else -> stage = abandoned
       fi;
       goto done
#endif
    :: else
    fi;

    if
    :: stage == ordered -> goto boot /* The gateway is silent. */
    :: stage == installing -> finish(); goto done /* The package or a file is refused. */
    :: stage != installing -> stage = abandoned; goto done
    :: stage == ordered -> stage = received; may_lose_power()
    :: stage != ordered
    fi;

    stage = installing;
    for (ecu : 0 .. ECUS - 1) {
        if
        :: logged[ecu]
        :: else -> install(ecu)
        fi
    }
    finish();
    may_lose_power();
done:
    stopped = true
}

/* It goes on moving, since under weak fairness SPIN finds no cycle where all has stopped. */
active proctype clock()
{
    past_expiry = true;
    do :: past_expiry od
}
