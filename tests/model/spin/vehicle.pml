/* One round in a vehicle whose power may be cut at any point: vehicle/command/update.c, vehicle/round/steps.c,
 * install.c, set.c and resets.c, and vehicle/state/log.c. The gateway and the ECUs may fail, the vehicle may not be
 * ready, and the round expires. With SET, the two steps are one set. */

#define ECUS 2
#define CUTS 3

/* What outlasts a power cut: the log, which is replaced whole, and the ECUs' flash. */
mtype = { ordered, received, installing, completed, abandoned };
mtype stage = ordered;
bool logged[ECUS]; /* The log has the step as installed. */
bool was_reset[ECUS]; /* The log has a reset of this ECU, which has activated or may have. */
byte flashed[ECUS]; /* How often the ECU took this round's image. */
byte reports;
byte cuts;

/* What a power cut clears: the readiness command's yes, and the images that ECUs have verified. */
bool is_ready;
bool held[ECUS];

bool past_expiry, late, stopped, unready, split;

#define IS_OVER (stage == completed || stage == abandoned)

ltl once         { [] (flashed[0] <= 1 && flashed[1] <= 1 && reports <= 1) }
ltl true_report  { [] ((logged[0] -> flashed[0] > 0) && (logged[1] -> flashed[1] > 0)) }
ltl nothing_late { [] !late } /* No step begins after the expiry. */
ltl only_ready   { [] !unready } /* No ECU is flashed without a yes since the last power cut. */
/* No ECU activates while another lacks its verified image, unless that one may have activated. And the log knows of
 * each ECU that has. */
ltl whole_set    { [] (!split && (flashed[0] > 0 -> was_reset[0]) && (flashed[1] > 0 -> was_reset[1])) }
ltl ends         { <> [] (stopped && IS_OVER) }

/* Must fail: its counterexample is a whole update, after a power cut. */
ltl never_completes { [] !(stage == completed && logged[0] && logged[1] && cuts > 0) }

inline may_lose_power()
{
    if
    :: cuts < CUTS -> atomic { cuts++; held[0] = false; held[1] = false }; goto boot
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
          atomic { flashed[ecu]++; unready = unready || !is_ready };
          may_lose_power();
          logged[ecu] = true
       fi
    fi;
    may_lose_power()
}

#define HAS(ecu) (held[ecu] || flashed[ecu] > 0)
#define HAS_BEGUN (was_reset[0] || was_reset[1])

inline stop_unless_whole_or_begun()
{
    if
#ifndef FLAW_SET_UNCHECKED
    :: (!HAS(0) || !HAS(1)) && !HAS_BEGUN -> held[0] = false; held[1] = false
    :: else
#else
    :: skip
#endif
    fi
}

/* The log has each reset before it is sent, and the steps' results only at the end. */
inline install_set()
{
    if
    :: past_expiry
    :: !past_expiry ->
       for (ecu : 0 .. ECUS - 1) {
           if
           :: flashed[ecu] == 0 -> was_reset[ecu] = false; held[ecu] = true
           :: flashed[ecu] == 0 -> was_reset[ecu] = false /* The ECU gives its old version, and refuses. */
           :: skip /* The ECU has its version, or is silent. */
           fi;
           may_lose_power()
       }
       for (ecu : 0 .. ECUS - 1) {
           stop_unless_whole_or_begun();
           if
           :: held[ecu] ->
              was_reset[ecu] = true;
              may_lose_power();
              if
              :: atomic {
                     flashed[ecu]++;
                     unready = unready || !is_ready;
                     split = split || !(HAS(1 - ecu) || was_reset[1 - ecu])
                 }
              :: was_reset[ecu] = false /* The ECU declines the reset. */
              :: skip /* It is unconfirmed, and has not activated. */
              fi;
              held[ecu] = false
           :: else
           fi;
           may_lose_power()
       }
       atomic { logged[0] = flashed[0] > 0; logged[1] = flashed[1] > 0 }
    fi;
    may_lose_power()
}

/* `unisuf-vehicle update`, which is run again after a power cut, and while the gateway is silent. */
active proctype update()
{
    byte ecu;
boot:
    is_ready = false;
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

    if
    :: is_ready = true
    :: goto boot /* The vehicle waits. */
#ifdef FLAW_YES_REMEMBERED
    :: stage == installing
#endif
    fi;

    stage = installing;
#ifdef SET
    install_set();
#else
    for (ecu : 0 .. ECUS - 1) {
        if
        :: logged[ecu]
        :: else -> install(ecu)
        fi
    }
#endif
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
