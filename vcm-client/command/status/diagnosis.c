#include "status/diagnosis.h"

#include "base/text.h"
#include "daemon/expiry.h"

#include <stdio.h>
#include <string.h>

/* deploy/monitoring alerts at the same figures. */
#define CHECKPOINT_LAG_S 60
#define SWEEP_LAG_S 600
#define QUEUE_WAIT_S 300
#define LOG_LAG_S 10

const char *severity_name(severity level)
{
    static const char *const names[] = {"ok", "warning", "critical"};
    return names[level];
}

void diagnosis_cleanup(diagnosis *self)
{
    json_decref(self->problems);
}

/* `hint` is for a problem that brings none. */
static usf_status note(diagnosis *self, severity level, const usf_error *problem, const char *hint,
                       usf_error *err)
{
    self->worst = level > self->worst ? level : self->worst;
    self->worst_here = level > self->worst_here ? level : self->worst_here;
    self->unavailable |= problem->status == USF_UNAVAILABLE;
    json_t *entry = NULL;
    for (size_t i = 0; !entry && i < json_array_size(self->problems); i++)
        if (strcmp(usf_json_peek(json_array_get(self->problems, i), "message"), problem->message) ==
            0)
            entry = json_array_get(self->problems, i);
    if (!entry) {
        entry = json_pack("{ss ss ss ss s[]}", "severity", severity_name(level), "code",
                          problem->code, "message", problem->message, "hint",
                          *problem->hint ? problem->hint : hint, "where");
        USF_TRY(usf_json_push(self->problems, entry, err));
    }
    return usf_json_push(json_object_get(entry, "where"), usf_json_safe_text(self->where), err);
}

static const char *cure_for_silence(const replica *it)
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

/* A member that is missing is a failure too. */
static bool has_failed(const json_t *status, const char *member, const char *what, usf_error *out)
{
    const json_t *outcome = json_object_get(status, member);
    const char *code = usf_json_peek(outcome, "code");
    usf_error_set(out, USF_UNAVAILABLE, *code ? code : "bad-answer", "%s%s", what,
                  *code ? usf_json_peek(outcome, "message") : "the status does not say how it is");
    usf_error_hint(out, "%s", usf_json_peek(outcome, "hint"));
    return !json_is_true(json_object_get(outcome, "ok"));
}

/* Whether the replica has named this certificate as unusable, with a reason that says more. */
static bool is_unusable(const json_t *status, const json_t *certificate)
{
    const json_t *list = json_object_get(status, "unusable_certificates");
    for (size_t i = 0; i < json_array_size(list); i++)
        if (json_equal(json_object_get(json_array_get(list, i), "serial"),
                       json_object_get(certificate, "serial")))
            return true;
    return false;
}

static const char *cure_for_certificate(const char *code)
{
    if (usf_text_has_word("crl-missing crl-expired", code))
        return "for a CA of the Producer's, run the ceremony plan issue-crl.yaml, list the file "
               "under "
               "that set's `crls`, and reload; for another, use `unisuf-vcm crl add`";
    if (usf_text_has_word("certificate-revoked ca-revoked", code))
        return "give it a new key and certificate, and reload; see Rotation in keys.md";
    if (usf_text_has_word("certificate-not-yet-valid", code))
        return "check that host's clock";
    return "run the ceremony plan renew.yaml, install the new certificate, and reload";
}

static usf_status check_unusable(diagnosis *self, const json_t *status, usf_error *err)
{
    const json_t *list = json_object_get(status, "unusable_certificates");
    bool ready = json_is_true(json_object_get(json_object_get(status, "ready"), "ok"));
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *entry = json_array_get(list, i);
        usf_error problem;
        usf_error_set(&problem, ready ? USF_REJECTED : USF_UNAVAILABLE,
                      usf_json_peek(entry, "code"), "%s", usf_json_peek(entry, "message"));
        USF_TRY(note(self, CRITICAL, &problem, cure_for_certificate(problem.code), err));
    }
    return USF_OK;
}

static usf_status check_health(diagnosis *self, const json_t *status, usf_error *err)
{
    usf_error problem;
    if (has_failed(status, "token", "", &problem))
        USF_TRY(note(self, CRITICAL, &problem,
                     usf_text_has_word("wrong-pin pin-locked", problem.code)
                         ? "mend the PIN, and restart the service: it never tries a PIN twice"
                         : "check the HSM and the link to it; the service recovers by itself",
                     err));
    if (has_failed(status, "database", "", &problem))
        USF_TRY(note(self, CRITICAL, &problem,
                     "start PostgreSQL, promote its standby, or mend what it names; the services "
                     "recover by themselves",
                     err));
    USF_TRY(check_unusable(self, status, err));
    if (self->worst_here == FINE && has_failed(status, "ready", "it is not ready: ", &problem))
        USF_TRY(note(self, CRITICAL, &problem,
                     "unless it is just starting or stopping, read its log from the last "
                     "`not-ready`",
                     err));
    if (!has_failed(status, "reload", "it keeps its old configuration: ", &problem))
        return USF_OK;
    problem.status = USF_REJECTED;
    return note(self, WARNING, &problem, "mend the file and reload, before a restart fails on it",
                err);
}

static usf_status check_policy(diagnosis *self, const json_t *status, usf_error *err)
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
    return note(self, WARNING, &problem, "give every service the same policy file, and reload it",
                err);
}

static json_int_t seconds_of(const json_t *object, const char *member)
{
    return json_integer_value(json_object_get(object, member));
}

static usf_status check_lags(diagnosis *self, const json_t *status, usf_error *err)
{
    if (seconds_of(json_object_get(status, "checkpoint"), "lag_seconds") > CHECKPOINT_LAG_S)
        USF_TRY(note(self, CRITICAL,
                     &(usf_error){USF_REJECTED, "checkpoint-late",
                                  "audit rows have gone unsealed for over a minute"},
                     "bring back its token or the database; do not restart it, or they stay "
                     "unsealed",
                     err));
    if (seconds_of(json_object_get(status, "log"), "lag_seconds") > LOG_LAG_S)
        USF_TRY(note(self, WARNING,
                     &(usf_error){USF_REJECTED, "log-stalled",
                                  "its log is not being read, or cannot be written"},
                     "mend journald, the pipe's reader or the log's disk; do not restart it, since "
                     "checkpoints wait in its memory",
                     err));
    if (seconds_of(json_object_get(status, "sweep"), "lag_seconds") > SWEEP_LAG_S)
        USF_TRY(
            note(self, WARNING,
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
            USF_TRY(note(self, WARNING, &problem,
                         "start `unisuf-vcm work`, or more of them; if they run, look for "
                         "`put-back` in their logs",
                         err));
    }
    return USF_OK;
}

/* One whose time cannot be read counts as past. */
static int64_t seconds_left(const json_t *entry, const char *member)
{
    usf_time end = 0;
    usf_error err;
    return usf_json_time(entry, member, &end, &err) == USF_OK ? end - usf_time_now() : -1;
}

static usf_status check_certificate(diagnosis *self, const json_t *entry, usf_error *err)
{
    int64_t left_s = seconds_left(entry, "not_after");
    if (left_s >= USF_CERTIFICATE_WARNING_S)
        return USF_OK;
    const char *use = usf_json_peek(entry, "use");
    usf_error problem;
    usf_error_set(&problem, USF_REJECTED,
                  left_s > 0 ? "certificate-expiring" : "certificate-expired",
                  "the certificate \"%s\" (%s, serial %s) %s at %s",
                  usf_json_peek(entry, "subject"), use, usf_json_peek(entry, "serial"),
                  left_s > 0 ? "expires" : "expired", usf_json_peek(entry, "not_after"));
    return note(self, left_s > 0 ? WARNING : CRITICAL, &problem,
                strncmp(use, "anchor-", strlen("anchor-")) == 0
                    ? "list the CA's next certificate under `trust`, drop this one, and reload"
                    : "run the ceremony plan renew.yaml, install the new certificate, and reload",
                err);
}

static usf_status check_crl(diagnosis *self, const json_t *entry, usf_error *err)
{
    int64_t left_s = seconds_left(entry, "next_update");
    if (left_s >= USF_CRL_WARNING_S)
        return USF_OK;
    bool refuses = left_s < 0 && json_is_true(json_object_get(entry, "required"));
    usf_error problem;
    usf_error_set(&problem, USF_REJECTED, left_s < 0 ? "crl-expired" : "crl-expiring",
                  "the CRL of \"%s\" (%s) %s due for an update at %s%s",
                  usf_json_peek(entry, "issuer"), usf_json_peek(entry, "anchors"),
                  left_s < 0 ? "was" : "is", usf_json_peek(entry, "next_update"),
                  refuses ? ", so that CA's certificates are refused" : "");
    return note(self, refuses ? CRITICAL : WARNING, &problem,
                usf_text_has_word("producer general", usf_json_peek(entry, "anchors"))
                    ? "run the ceremony plan issue-crl.yaml, then: unisuf-vcm crl add FILE"
                    : "get the CA's current CRL, then: unisuf-vcm crl add FILE",
                err);
}

static usf_status check_expiry(diagnosis *self, const json_t *status, usf_error *err)
{
    const json_t *certificates = json_object_get(status, "certificates");
    const json_t *crls = json_object_get(status, "crls");
    for (size_t i = 0; i < json_array_size(certificates); i++)
        if (!is_unusable(status, json_array_get(certificates, i)))
            USF_TRY(check_certificate(self, json_array_get(certificates, i), err));
    for (size_t i = 0; i < json_array_size(crls); i++)
        USF_TRY(check_crl(self, json_array_get(crls, i), err));
    return USF_OK;
}

/* The plan that makes the key's successor. Labels are those of the set-up plan. */
static const char *rotation_plan(const char *purpose, const char *label)
{
    if (strcmp(purpose, "signing") != 0)
        return strcmp(purpose, "receiving") == 0 ? "import" : purpose;
    bool local =
        strncmp(label, "tls", strlen("tls")) == 0 || strncmp(label, "audit", strlen("audit")) == 0;
    return local ? "local" : "signing";
}

static usf_status check_keys(diagnosis *self, const json_t *status, usf_error *err)
{
    const json_t *keys = json_object_get(status, "weak_keys");
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const json_t *key = json_array_get(keys, i);
        const char *label = usf_json_peek(key, "label");
        usf_error problem;
        usf_error_set(&problem, USF_REJECTED, "weak-key", "the key \"%s\" should be replaced: %s",
                      label, usf_json_peek(key, "reason"));
        usf_error_hint(
            &problem,
            "give the token its PIN, run the ceremony plan rotate-%s-key.yaml, configure the "
            "new key and reload, then run retire-key.yaml; see Rotation in keys.md",
            rotation_plan(usf_json_peek(key, "purpose"), label));
        USF_TRY(note(self, WARNING, &problem, "", err));
    }
    return USF_OK;
}

usf_status diagnose_replica(diagnosis *self, const replica *it, usf_error *err)
{
    snprintf(self->where, sizeof self->where, "%s at %s", it->service, it->url);
    self->worst_here = FINE;
    if (!it->status)
        return note(self, CRITICAL, &it->failure, cure_for_silence(it), err);
    USF_TRY(check_health(self, it->status, err));
    USF_TRY(check_policy(self, it->status, err));
    USF_TRY(check_lags(self, it->status, err));
    USF_TRY(check_keys(self, it->status, err));
    return check_expiry(self, it->status, err);
}

usf_status diagnose_this_host(diagnosis *self, const json_t *status, const usf_error *failure,
                              usf_error *err)
{
    usf_text_copy(self->where, sizeof self->where, "this host");
    self->worst_here = FINE;
    if (failure->status != USF_OK)
        USF_TRY(note(self, CRITICAL, failure,
                     "check this host's token and keys; without them only `monitors` were asked",
                     err));
    USF_TRY(check_keys(self, status, err));
    return check_expiry(self, status, err);
}
