# Prometheus rules for UniSUF Producer. `promtool test rules rules.test.yml` tests them.
# A critical alert means that vehicles or the audit trail suffer now, or will within days.
groups:
  - name: unisuf-expiry
    rules:
      - record: unisuf:certificate_left:days
        expr: min by (use, subject, serial) (unisuf_certificate_expiry_timestamp_seconds - time()) / 86400

      - record: unisuf:crl_left:days
        expr: >-
          min by (anchors, issuer, key_id, scope, required)
          (unisuf_crl_expiry_timestamp_seconds - time()) / 86400

      - alert: UnisufCertificateExpiring
        expr: unisuf:certificate_left:days < 30
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.subject }} ({{ $labels.use }}) has {{ $value | printf `%.1f` }} days left"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufcertificateexpiring

      - alert: UnisufCertificateRunningOut
        expr: unisuf:certificate_left:days < 7
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.subject }} ({{ $labels.use }}) has {{ $value | printf `%.1f` }} days left"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufcertificaterunningout

      - alert: UnisufCertificateUnusable
        expr: unisuf_unusable_certificates > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} has a certificate of its own that is not valid"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufcertificateunusable

      - alert: UnisufCrlExpiring
        expr: unisuf:crl_left:days < 3
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The CRL of {{ $labels.issuer }} has {{ $value | printf `%.1f` }} days left"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufcrlexpiring

      - alert: UnisufCrlRunningOut
        expr: unisuf:crl_left:days{required="true"} < 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The CRL of {{ $labels.issuer }} has {{ $value | printf `%.1f` }} days left, and the policy needs it"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufcrlrunningout

  - name: unisuf-health
    rules:
      - alert: UnisufServiceDown
        expr: max by (job) (unisuf_ready or up{job=~"unisuf-.+"} == 0) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No replica of {{ $labels.job }} is ready"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufservicedown

      - alert: UnisufReplicaDown
        expr: up{job=~"unisuf-.+"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} does not answer"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufreplicadown

      - alert: UnisufNotScraped
        expr: absent(up{job="unisuf-pss"}) or absent(up{job="unisuf-psa"}) or absent(up{job="unisuf-cms"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Prometheus has no target for {{ $labels.job }}"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufnotscraped

      - alert: UnisufTokenDown
        expr: unisuf_token_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The token of {{ $labels.job }} at {{ $labels.instance }} is away"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisuftokendown

      - alert: UnisufDatabaseDown
        expr: unisuf_database_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} cannot write to the database"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufdatabasedown

      - alert: UnisufReplicaNotReady
        expr: unisuf_ready == 0 and unisuf_token_up == 1 and unisuf_database_up == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} is not ready, though its token and database answer"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufreplicanotready

      - alert: UnisufRestarting
        expr: changes(process_start_time_seconds{job=~"unisuf-.+"}[30m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} keeps restarting"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufrestarting

      - alert: UnisufWeakKey
        expr: unisuf_weak_keys > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} uses a key that should be replaced"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufweakkey

      - alert: UnisufReloadFailed
        expr: unisuf_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} refused its new configuration"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufreloadfailed

      - alert: UnisufPoliciesDiffer
        expr: count(count by (digest) (unisuf_policy_info)) > 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The services run {{ $value }} different policies"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufpoliciesdiffer

  - name: unisuf-requests
    rules:
      - alert: UnisufInternalErrors
        expr: sum by (job, instance) (increase(unisuf_requests_total{outcome="internal"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} has answered with an internal error"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufinternalerrors

      - alert: UnisufOftenUnavailable
        expr: >-
          sum by (job) (rate(unisuf_requests_total{outcome="unavailable"}[5m]))
          / sum by (job) (rate(unisuf_requests_total[5m])) > 0.05
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} answers {{ $value | humanizePercentage }} of requests with 503"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufoftenunavailable

      - alert: UnisufOftenRefusing
        expr: >-
          sum by (job) (rate(unisuf_requests_total{outcome="refused"}[5m]))
          / sum by (job) (rate(unisuf_requests_total[5m])) > 0.25
          and sum by (job) (rate(unisuf_requests_total{outcome="refused"}[5m])) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} refuses {{ $value | humanizePercentage }} of requests"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufoftenrefusing

      - alert: UnisufSlow
        expr: >-
          histogram_quantile(0.99, sum by (job, le) (rate(
          unisuf_request_duration_seconds_bucket{route=~"/v1/(rounds|orders).*"}[5m]))) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} takes {{ $value | humanizeDuration }} for 1 request in 100"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufslow

      # A code has no series until its first refusal, which increase() alone would miss.
      - alert: UnisufForgedRecord
        expr: >-
          increase(unisuf_refusals_total{code=~"record-forged|retired-key"}[1h]) > 0
          or unisuf_refusals_total{code=~"record-forged|retired-key"}
          unless unisuf_refusals_total{code=~"record-forged|retired-key"} offset 1h
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} found a record in the database that fails its check"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufforgedrecord

  - name: unisuf-work
    rules:
      - record: unisuf:checkpoint_age:seconds
        expr: time() - unisuf_checkpoint_timestamp_seconds

      - alert: UnisufCheckpointLate
        expr: unisuf_checkpoint_lag_seconds > 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} has audit rows unsealed for {{ $value | humanizeDuration }}"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufcheckpointlate

      - alert: UnisufLogStalled
        expr: unisuf_log_lag_seconds > 10 or increase(unisuf_log_lines_dropped_total[10m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The log of {{ $labels.job }} at {{ $labels.instance }} is not being read fast enough"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisuflogstalled

      - alert: UnisufSweepLate
        expr: max(unisuf_round_sweep_lag_seconds) > 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "An expired round has kept its answers for {{ $value | humanizeDuration }}"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufsweeplate

      - alert: UnisufRoundsExpiring
        expr: >-
          sum(increase(unisuf_round_events_total{event="expired"}[1h]))
          > 10 + 0.1 * sum(increase(unisuf_round_events_total{event="completed"}[1h]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanize }} rounds expired unfinished in the last hour"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufroundsexpiring

      - alert: UnisufQueueStalled
        expr: max by (kind) (unisuf_queue_wait_seconds) > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A vehicle's {{ $labels.kind }} has waited {{ $value | humanizeDuration }} for a worker"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufqueuestalled

      - alert: UnisufCampaignHalted
        expr: max by (campaign) (unisuf_campaign_halted) == 1
        labels: {severity: warning}
        annotations:
          summary: "Campaign {{ $labels.campaign }} has halted, since too many vehicles failed or are silent"
          runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufcampaignhalted
