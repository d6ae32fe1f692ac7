#include "status/diagnosis.h"
#include "status/credentials.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

/* deploy/monitoring alerts at the same figures. */
#define CHECKPOINT_LAG_S 60
#define SWEEP_LAG_S 600
#define QUEUE_WAIT_S 300
#define LOG_LAG_S 10

static const char *hint_for_no_answer(const replica *it)
{
    const usf_error *failure = &it->failure;
    if (usf_error_is(failure, "role-not-allowed"))
        return "give this role the operation show-status in the policy, and reload the service";
    if (failure->status == USF_UNAUTHENTICATED)
        return "the service refuses this host's certificate: renew it, or load the CRL that the "
               "message names";
    if (failure->status != USF_UNAVAILABLE)
        return it->is_monitor ? "correct the URL under `monitors`"
                              : "check the URL under `services`, and the server's certificate";
    if (it->is_monitor)
        return "on its host, see `systemctl status` and the log, and start it; if it runs, check "
               "that its `monitor` address can be reached from here";
    return "on its host, see `systemctl status` and the log, and start it; if it runs, its token "
           "may be away, since TLS needs it: its entry under `monitors` tells";
}

/* Whether this member of the status reports a failure, or is missing. If so, `out` has the problem,
 * with `what` before its message. */
static bool has_failed(const json_t *status, const char *member, const char *what, usf_error *out)
{
    const json_t *outcome = json_object_get(status, member);
    const char *code = usf_json_peek(outcome, "code");
    usf_error_set(out, USF_UNAVAILABLE, *code ? code : "bad-answer", "%s%s", what,
                  *code ? usf_json_peek(outcome, "message") : "the status does not say how it is");
    usf_error_hint(out, "%s", usf_json_peek(outcome, "hint"));
    return !json_is_true(json_object_get(outcome, "ok"));
}

static usf_status check_health(problems *self, const json_t *status, usf_error *err)
{
    usf_error problem;
    if (has_failed(status, "token", "", &problem))
        USF_TRY(
            problems_add(self, CRITICAL, &problem,
                         usf_text_has_word("wrong-pin pin-locked", problem.code)
                             ? "mend the PIN, and restart the service: it never tries a PIN twice"
                             : "check the HSM and the link to it; the service recovers by itself",
                         err));
    if (has_failed(status, "database", "", &problem))
        USF_TRY(problems_add(
            self, CRITICAL, &problem,
            "start PostgreSQL, promote its standby, or mend what it names; the services "
            "recover by themselves",
            err));
    USF_TRY(diagnose_unusable_certificates(self, status, err));
    if (self->worst_here == FINE && has_failed(status, "ready", "it is not ready: ", &problem))
        USF_TRY(problems_add(self, CRITICAL, &problem,
                             "unless it is just starting or stopping, read its log from the last "
                             "`not-ready`",
                             err));
    if (!has_failed(status, "reload", "it keeps its old configuration: ", &problem))
        return USF_OK;
    problem.status = USF_REJECTED;
    return problems_add(self, WARNING, &problem,
                        "mend the file and reload, before a restart fails on it", err);
}

static usf_status check_policy(problems *self, const json_t *status, usf_error *err)
{
    const json_t *policy = json_object_get(status, "policy");
    if (!self->first_policy)
        self->first_policy = policy;
    if (!policy || json_equal(policy, self->first_policy))
        return USF_OK;
    usf_error problem;
    usf_error_set(&problem, USF_REJECTED, "policies-differ",
                  "its policy has the digest %.12s, and the first replica's has %.12s",
                  usf_json_peek(policy, "digest"), usf_json_peek(self->first_policy, "digest"));
    return problems_add(self, WARNING, &problem,
                        "give every service the same policy file, and reload it", err);
}

static json_int_t seconds_of(const json_t *object, const char *member)
{
    return json_integer_value(json_object_get(object, member));
}

static usf_status check_lags(problems *self, const json_t *status, usf_error *err)
{
    if (seconds_of(json_object_get(status, "checkpoint"), "lag_seconds") > CHECKPOINT_LAG_S)
        USF_TRY(
            problems_add(self, CRITICAL,
                         &(usf_error){USF_REJECTED, "checkpoint-late",
                                      "audit rows have gone unsealed for over a minute"},
                         "bring back its token or the database; do not restart it, or they stay "
                         "unsealed",
                         err));
    if (seconds_of(json_object_get(status, "log"), "lag_seconds") > LOG_LAG_S)
        USF_TRY(problems_add(
            self, WARNING,
            &(usf_error){USF_REJECTED, "log-stalled",
                         "its log is not being read, or cannot be written"},
            "mend journald, the pipe's reader or the log's disk; do not restart it, since "
            "checkpoints wait in its memory",
            err));
    if (seconds_of(json_object_get(status, "sweep"), "lag_seconds") > SWEEP_LAG_S)
        USF_TRY(problems_add(
            self, WARNING,
            &(usf_error){USF_REJECTED, "sweep-late",
                         "a round that expired over ten minutes ago still has its answers"},
            "look in pg_stat_activity for a transaction that holds ledger.rounds", err));
    const json_t *queue = json_object_get(status, "queue");
    for (size_t i = 0; i < json_array_size(queue); i++) {
        const json_t *jobs = json_array_get(queue, i);
        usf_error problem;
        usf_error_set(&problem, USF_REJECTED, "queue-stalled",
                      "a vehicle's %s has been queued for over five minutes",
                      usf_json_peek(jobs, "kind"));
        if (seconds_of(jobs, "wait_seconds") > QUEUE_WAIT_S)
            USF_TRY(problems_add(self, WARNING, &problem,
                                 "start `unisuf-vcm work`, or more of them; if they run, look for "
                                 "`put-back` in their logs",
                                 err));
    }
    return USF_OK;
}

usf_status diagnose_replica(problems *self, const replica *it, usf_error *err)
{
    snprintf(self->where, sizeof self->where, "%s at %s", it->service, it->url);
    self->worst_here = FINE;
    if (!it->status)
        return problems_add(self, CRITICAL, &it->failure, hint_for_no_answer(it), err);
    USF_TRY(check_health(self, it->status, err));
    USF_TRY(check_policy(self, it->status, err));
    USF_TRY(check_lags(self, it->status, err));
    USF_TRY(diagnose_weak_keys(self, it->status, err));
    return diagnose_expiry(self, it->status, err);
}

usf_status diagnose_this_host(problems *self, const json_t *status, const usf_error *failure,
                              usf_error *err)
{
    usf_text_copy(self->where, sizeof self->where, "this host");
    self->worst_here = FINE;
    if (failure->status != USF_OK)
        USF_TRY(problems_add(
            self, CRITICAL, failure,
            "check this host's token and keys; without them only `monitors` were asked", err));
    USF_TRY(diagnose_weak_keys(self, status, err));
    return diagnose_expiry(self, status, err);
}
