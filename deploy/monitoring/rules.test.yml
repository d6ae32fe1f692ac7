# Tests of rules.yml. Each lists all that fires at a time, so it also shows what stays quiet.
# A series has one value a minute, and the clock starts at 0.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: one replica goes, then the other is not ready
    interval: 1m
    input_series:
      - {series: 'up{job="unisuf-pss", instance="a"}', values: 1x4 0x20}
      - {series: 'up{job="unisuf-pss", instance="b"}', values: 1x25}
      - {series: 'unisuf_ready{job="unisuf-pss", instance="a"}', values: 1x4 stale}
      - {series: 'unisuf_ready{job="unisuf-pss", instance="b"}', values: 1x9 0x15}
      - {series: 'unisuf_token_up{job="unisuf-pss", instance="b"}', values: 1x25}
      - {series: 'unisuf_database_up{job="unisuf-pss", instance="b"}', values: 1x25}
      - {series: 'up{job="node", instance="c"}', values: 0x25}
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing", alertname!="UnisufNotScraped"})
        eval_time: 6m
        exp_samples: []
      - expr: *firing
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="UnisufReplicaDown"}', value: 1}
      - expr: *firing
        eval_time: 13m
        exp_samples:
          - {labels: '{alertname="UnisufReplicaDown"}', value: 1}
          - {labels: '{alertname="UnisufReplicaNotReady"}', value: 1}
          - {labels: '{alertname="UnisufServiceDown"}', value: 1}

  - name: every replica goes
    interval: 1m
    input_series:
      - {series: 'up{job="unisuf-pss", instance="a"}', values: 0x5}
      - {series: 'up{job="unisuf-pss", instance="b"}', values: 0x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="UnisufReplicaDown"}', value: 2}
          - {labels: '{alertname="UnisufServiceDown"}', value: 1}

  - name: a token or a database that is away is named, but not for a moment
    interval: 1m
    input_series:
      - {series: 'unisuf_ready{job="unisuf-pss", instance="a"}', values: 1 0 1 1 0x10}
      - {series: 'unisuf_ready{job="unisuf-pss", instance="b"}', values: 1x15}
      - {series: 'unisuf_token_up{job="unisuf-pss", instance="a"}', values: 1 0 1 1 0x3 1x6}
      - {series: 'unisuf_database_up{job="unisuf-pss", instance="a"}', values: 1 0 1x5 0x6}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="UnisufTokenDown"}', value: 1}
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="UnisufDatabaseDown"}', value: 1}

  - name: a service has no target
    interval: 1m
    input_series:
      - {series: 'up{job="unisuf-pss", instance="a"}', values: 1x10}
      - {series: 'up{job="unisuf-cms", instance="a"}', values: 1x10}
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="UnisufNotScraped", job="unisuf-psa"}', value: 1}

  - name: restarts
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="unisuf-pss", instance="a"}', values: 0 0 1 2 3 3 4x5}
      - {series: 'process_start_time_seconds{job="node"}', values: 0+1x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: []
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="UnisufRestarting"}', value: 1}

  - name: a reload fails on one replica, which keeps the old policy
    interval: 1m
    input_series:
      - {series: 'unisuf_last_reload_successful{job="unisuf-pss", instance="a"}', values: 0x40}
      - {series: 'unisuf_last_reload_successful{job="unisuf-pss", instance="b"}', values: 1x40}
      - {series: 'unisuf_policy_info{job="unisuf-pss", instance="a", digest="old"}', values: 1x40}
      - {series: 'unisuf_policy_info{job="unisuf-pss", instance="b", digest="new"}', values: 1x40}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="UnisufReloadFailed"}', value: 1}
      - expr: *firing
        eval_time: 31m
        exp_samples:
          - {labels: '{alertname="UnisufPoliciesDiffer"}', value: 1}
          - {labels: '{alertname="UnisufReloadFailed"}', value: 1}

  - name: one of two replicas has weak keys
    interval: 1m
    input_series:
      - {series: 'unisuf_weak_keys{job="unisuf-pss", instance="a"}', values: 2x5}
      - {series: 'unisuf_weak_keys{job="unisuf-pss", instance="b"}', values: 0x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="UnisufWeakKey"}', value: 1}

  - name: a certificate is revoked, a log's reader stalls, and later another is too slow
    interval: 1m
    input_series:
      - {series: 'unisuf_unusable_certificates{job="unisuf-pss", instance="a"}', values: 0x4 1x4 0x20}
      - {series: 'unisuf_log_lag_seconds{job="unisuf-pss", instance="a"}', values: 2x4 60x4 0x20}
      - {series: 'unisuf_log_lines_dropped_total{job="unisuf-pss", instance="b"}', values: 7x19 90x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="UnisufCertificateUnusable"}', value: 1}
          - {labels: '{alertname="UnisufLogStalled"}', value: 1}
      - expr: *firing
        eval_time: 15m
        exp_samples: []
      - expr: *firing
        eval_time: 22m
        exp_samples:
          - {labels: '{alertname="UnisufLogStalled"}', value: 1}

  - name: replicas with one policy
    interval: 1m
    input_series:
      - {series: 'unisuf_policy_info{job="unisuf-pss", instance="a", digest="new"}', values: 1x40}
      - {series: 'unisuf_policy_info{job="unisuf-pss", instance="b", digest="new"}', values: 1x40}
    promql_expr_test:
      - expr: *firing
        eval_time: 35m
        exp_samples: []

  - name: certificates with 31, 29 and 6 days left, the second on two replicas
    interval: 1m
    input_series:
      - {series: 'unisuf_certificate_expiry_timestamp_seconds{job="unisuf-pss", instance="a", use="tls", subject="CN=a"}', values: 2678400x10}
      - {series: 'unisuf_certificate_expiry_timestamp_seconds{job="unisuf-pss", instance="a", use="signer", subject="CN=b"}', values: 2505600x10}
      - {series: 'unisuf_certificate_expiry_timestamp_seconds{job="unisuf-pss", instance="b", use="signer", subject="CN=b"}', values: 2505600x10}
      - {series: 'unisuf_certificate_expiry_timestamp_seconds{job="unisuf-pss", instance="a", use="audit", subject="CN=c"}', values: 518400x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="UnisufCertificateExpiring"}', value: 2}
          - {labels: '{alertname="UnisufCertificateRunningOut"}', value: 1}
    alert_rule_test:
      - alertname: UnisufCertificateRunningOut
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, use: audit, subject: CN=c}
            exp_annotations:
              summary: CN=c (audit) has 6.0 days left
              runbook_url: file:///usr/share/doc/unisuf/reference/monitoring.md#unisufcertificaterunningout

  - name: only a CRL that the policy needs becomes critical
    interval: 1m
    input_series:
      - {series: 'unisuf_crl_expiry_timestamp_seconds{job="unisuf-pss", instance="a", issuer="CN=a", required="true"}', values: 345600x10}
      - {series: 'unisuf_crl_expiry_timestamp_seconds{job="unisuf-pss", instance="a", issuer="CN=b", required="true"}', values: 172800x10}
      - {series: 'unisuf_crl_expiry_timestamp_seconds{job="unisuf-pss", instance="a", issuer="CN=c", required="true"}', values: 3600x10}
      - {series: 'unisuf_crl_expiry_timestamp_seconds{job="unisuf-pss", instance="a", issuer="CN=d", required="false"}', values: 0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="UnisufCrlExpiring"}', value: 3}
          - {labels: '{alertname="UnisufCrlRunningOut"}', value: 1}

  - name: one internal error
    interval: 1m
    input_series:
      - {series: 'unisuf_requests_total{job="unisuf-pss", instance="a", outcome="internal"}', values: 0x4 1x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="UnisufInternalErrors"}', value: 1}
      - expr: *firing
        eval_time: 20m
        exp_samples: []

  - name: 1 request in 100 is unavailable, then 1 in 10
    interval: 1m
    input_series:
      - {series: 'unisuf_requests_total{job="unisuf-pss", instance="a", outcome="ok"}', values: 0+900x45}
      - {series: 'unisuf_requests_total{job="unisuf-pss", instance="a", outcome="unavailable"}', values: 0+9x20 280+100x24}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples: []
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="UnisufOftenUnavailable"}', value: 1}

  - name: refusals count only if they are many and a large share
    interval: 1m
    input_series:
      - {series: 'unisuf_requests_total{job="unisuf-pss", instance="a", outcome="ok"}', values: 0+0x20 0+1000x19 19000+10x40}
      - {series: 'unisuf_requests_total{job="unisuf-pss", instance="a", outcome="refused"}', values: 0+1x20 80+60x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples: []
      - expr: *firing
        eval_time: 40m
        exp_samples: []
      - expr: *firing
        eval_time: 65m
        exp_samples:
          - {labels: '{alertname="UnisufOftenRefusing"}', value: 1}

  - name: slow rounds count, and slow bulk requests do not
    interval: 1m
    input_series:
      - {series: 'unisuf_request_duration_seconds_bucket{job="unisuf-pss", instance="a", route="/v1/vehicles", le="1"}', values: 0x50}
      - {series: 'unisuf_request_duration_seconds_bucket{job="unisuf-pss", instance="a", route="/v1/vehicles", le="5"}', values: 0+50x50}
      - {series: 'unisuf_request_duration_seconds_bucket{job="unisuf-pss", instance="a", route="/v1/vehicles", le="+Inf"}', values: 0+50x50}
      - {series: 'unisuf_request_duration_seconds_bucket{job="unisuf-pss", instance="a", route="/v1/rounds", le="1"}', values: 0+100x20 2090+90x29}
      - {series: 'unisuf_request_duration_seconds_bucket{job="unisuf-pss", instance="a", route="/v1/rounds", le="5"}', values: 0+100x50}
      - {series: 'unisuf_request_duration_seconds_bucket{job="unisuf-pss", instance="a", route="/v1/rounds", le="+Inf"}', values: 0+100x50}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples: []
      - expr: *firing
        eval_time: 45m
        exp_samples:
          - {labels: '{alertname="UnisufSlow"}', value: 1}

  - name: the first forged record, and a later one
    interval: 1m
    input_series:
      - {series: 'unisuf_refusals_total{job="unisuf-pss", instance="a", code="record-forged"}', values: _x5 1x70 2x10}
      - {series: 'unisuf_refusals_total{job="unisuf-pss", instance="a", code="out-of-order"}', values: 0+1x90}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="UnisufForgedRecord"}', value: 1}
      - expr: *firing
        eval_time: 70m
        exp_samples: []
      - expr: *firing
        eval_time: 80m
        exp_samples:
          - {labels: '{alertname="UnisufForgedRecord"}', value: 1}

  - name: an old checkpoint is fine until rows wait for the next
    interval: 1m
    input_series:
      - {series: 'unisuf_checkpoint_timestamp_seconds{job="unisuf-pss", instance="a"}', values: 0x30}
      - {series: 'unisuf_checkpoint_lag_seconds{job="unisuf-pss", instance="a"}', values: 0x20 0+60x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples: []
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="UnisufCheckpointLate"}', value: 1}
      - expr: unisuf:checkpoint_age:seconds
        eval_time: 20m
        exp_samples:
          - {labels: 'unisuf:checkpoint_age:seconds{job="unisuf-pss", instance="a"}', value: 1200}

  - name: the queue and the sweep stand still
    interval: 1m
    input_series:
      - {series: 'unisuf_queue_wait_seconds{job="unisuf-gateway", instance="a", kind="order"}', values: 0+60x20}
      - {series: 'unisuf_queue_wait_seconds{job="unisuf-gateway", instance="a", kind="report"}', values: 0x20}
      - {series: 'unisuf_round_sweep_lag_seconds{job="unisuf-pss", instance="a"}', values: 0+60x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples: []
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="UnisufQueueStalled"}', value: 1}
      - expr: *firing
        eval_time: 17m
        exp_samples:
          - {labels: '{alertname="UnisufQueueStalled"}', value: 1}
          - {labels: '{alertname="UnisufSweepLate"}', value: 1}

  - name: two campaigns halt, and are paused one after the other
    interval: 1m
    input_series:
      - {series: 'unisuf_campaign_halted{job="unisuf-cms", instance="a", campaign="brakes"}', values: _x2 1x3 stale}
      - {series: 'unisuf_campaign_halted{job="unisuf-cms", instance="b", campaign="brakes"}', values: _x2 1x3 stale}
      - {series: 'unisuf_campaign_halted{job="unisuf-cms", instance="a", campaign="doors"}', values: _x4 1x4 stale}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="UnisufCampaignHalted"}', value: 1}]}
      - {expr: *firing, eval_time: 5m, exp_samples: [{labels: '{alertname="UnisufCampaignHalted"}', value: 2}]}
      - {expr: *firing, eval_time: 7m, exp_samples: [{labels: '{alertname="UnisufCampaignHalted"}', value: 1}]}
      - {expr: *firing, eval_time: 10m, exp_samples: []}

  - name: a few rounds expire, then many
    interval: 1m
    input_series:
      - {series: 'unisuf_round_events_total{job="unisuf-pss", instance="a", event="completed"}', values: 0+100x120}
      - {series: 'unisuf_round_events_total{job="unisuf-pss", instance="a", event="expired"}', values: 0+5x60 350+50x59}
    promql_expr_test:
      - expr: *firing
        eval_time: 60m
        exp_samples: []
      - expr: *firing
        eval_time: 100m
        exp_samples:
          - {labels: '{alertname="UnisufRoundsExpiring"}', value: 1}
