# For `promtool test rules`. Each fault begins after minute 20: its alert is quiet then, and firing at minute 25.
rule_files: [alerts.yml]
evaluation_interval: 30s

tests:
  - name: EatfNodeDown
    interval: 1m
    input_series:
      - {series: 'up{job="eatf",instance="a"}', values: 1x20 0x20}
    alert_rule_test:
      - {alertname: EatfNodeDown, eval_time: 20m}
      - alertname: EatfNodeDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, job: eatf, instance: a}
            exp_annotations:
              summary: "a does not answer Prometheus"
              runbook: docs/runbook.md#eatfnodedown

  - name: EatfNoNodeServes
    interval: 1m
    input_series:
      - {series: 'eatf_draining{job="eatf",instance="a"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfNoNodeServes, eval_time: 20m}
      - alertname: EatfNoNodeServes
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No node takes emergency calls"
              runbook: docs/runbook.md#eatfnonodeserves

  - name: EatfNodeRestarts
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="eatf",instance="a"}', values: 1x10 2x10 3 4x20}
    alert_rule_test:
      - {alertname: EatfNodeRestarts, eval_time: 20m}
      - alertname: EatfNodeRestarts
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a keeps restarting"
              runbook: docs/runbook.md#eatfnoderestarts

  - name: EatfLeftDrained
    interval: 1m
    input_series:
      - {series: 'eatf_draining{job="eatf",instance="a"}', values: 0x8 1x30}
    alert_rule_test:
      - {alertname: EatfLeftDrained, eval_time: 20m}
      - alertname: EatfLeftDrained
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a has been out of service for 15 minutes"
              runbook: docs/runbook.md#eatfleftdrained

  - name: EatfNodeUnreachable
    interval: 1m
    input_series:
      - {series: 'eatf_node_up{job="eatf",instance="a",node="b"}', values: 1x20 0x20}
    alert_rule_test:
      - {alertname: EatfNodeUnreachable, eval_time: 20m}
      - alertname: EatfNodeUnreachable
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a, node: b}
            exp_annotations:
              summary: "a cannot reach the node b"
              runbook: docs/runbook.md#eatfnodeunreachable

  - name: EatfNextHopDown
    interval: 1m
    input_series:
      - {series: 'eatf_next_hop_up{job="eatf",instance="a",address="e"}', values: 1x20 0x20}
    alert_rule_test:
      - {alertname: EatfNextHopDown, eval_time: 20m}
      - alertname: EatfNextHopDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a, address: e}
            exp_annotations:
              summary: "a gets no answer from e"
              runbook: docs/runbook.md#eatfnexthopdown

  - name: EatfCallsRefused
    interval: 1m
    input_series:
      - {series: 'eatf_refusals_total{job="eatf",instance="a",reason="full"}', values: 0x20 1x20}
      - {series: 'eatf_refusals_total{job="eatf",instance="a",reason="draining"}', values: 0+5x40}
    alert_rule_test:
      - {alertname: EatfCallsRefused, eval_time: 20m}
      - alertname: EatfCallsRefused
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, job: eatf, instance: a, reason: full}
            exp_annotations:
              summary: "a refuses emergency calls: full"
              runbook: docs/runbook.md#eatfcallsrefused

  - name: EatfUntrustedRequests
    interval: 1m
    input_series:
      - {series: 'eatf_refusals_total{job="eatf",instance="a",reason="untrusted_transfer"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfUntrustedRequests, eval_time: 20m}
      - alertname: EatfUntrustedRequests
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a, reason: untrusted_transfer}
            exp_annotations:
              summary: "a refuses a sender: untrusted_transfer"
              runbook: docs/runbook.md#eatfuntrustedrequests

  - name: EatfNearlyFull
    interval: 1m
    input_series:
      - {series: 'eatf_sessions{job="eatf",instance="a"}', values: 80x20 81x20}
      - {series: 'eatf_sessions_limit{job="eatf",instance="a"}', values: 100x41}
    alert_rule_test:
      - {alertname: EatfNearlyFull, eval_time: 20m}
      - alertname: EatfNearlyFull
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a has over 80% of max-sessions"
              runbook: docs/runbook.md#eatfnearlyfull

  - name: EatfHandoverLost
    interval: 1m
    input_series:
      - {series: 'eatf_handovers_lost_total{job="eatf",instance="a",kind="e_stn_sr",phase="unknown"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfHandoverLost, eval_time: 20m}
      - alertname: EatfHandoverLost
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "a has lost a handover"
              runbook: docs/runbook.md#eatfhandoverlost

  - name: EatfTransfersFail
    interval: 1m
    input_series:
      - {series: 'eatf_transfers_total{job="eatf",instance="a",result="failed"}', values: 0+11x20 240+20x20}
      - {series: 'eatf_transfers_total{job="eatf",instance="a",result="transferred"}', values: 0+30x41}
      - {series: 'eatf_refusals_total{job="eatf",instance="a",reason="stranger"}', values: 0+5x41}
      - {series: 'eatf_refusals_total{job="eatf",instance="a",reason="payload_conflict"}', values: 0+5x41}
    alert_rule_test:
      - {alertname: EatfTransfersFail, eval_time: 20m}
      - alertname: EatfTransfersFail
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "More than one transfer in twenty fails"
              runbook: docs/runbook.md#eatftransfersfail

  - name: EatfTransfersFindNoCall
    interval: 1m
    input_series:
      - {series: 'eatf_refusals_total{job="eatf",instance="a",reason="no_session"}', values: 0+2x20 70+30x20}
      - {series: 'eatf_transfers_total{job="eatf",instance="a",result="ok"}', values: 0+10x41}
    alert_rule_test:
      - {alertname: EatfTransfersFindNoCall, eval_time: 20m}
      - alertname: EatfTransfersFindNoCall
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Many transfers match no call"
              runbook: docs/runbook.md#eatftransfersfindnocall

  - name: EatfTestCallFails
    interval: 1m
    input_series:
      - {series: 'eatf_test_call_failed{job="eatf",instance="a"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfTestCallFails, eval_time: 20m}
      - alertname: EatfTestCallFails
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "The last test call has failed"
              runbook: docs/runbook.md#eatftestcallfails

  - name: EatfTestCallOverdue
    interval: 1m
    input_series:
      - {series: 'eatf_test_call_overdue{job="eatf",instance="a"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfTestCallOverdue, eval_time: 20m}
      - alertname: EatfTestCallOverdue
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "No test call has passed within test-call-age"
              runbook: docs/runbook.md#eatftestcalloverdue

  - name: EatfTransfersSlow
    interval: 1m
    input_series:
      - {series: 'eatf_transfer_seconds_bucket{job="eatf",instance="a",le="0.25"}', values: 0+10x20 200x20}
      - {series: 'eatf_transfer_seconds_bucket{job="eatf",instance="a",le="0.5"}', values: 0+10x41}
      - {series: 'eatf_transfer_seconds_bucket{job="eatf",instance="a",le="+Inf"}', values: 0+10x41}
    alert_rule_test:
      - {alertname: EatfTransfersSlow, eval_time: 20m}
      - alertname: EatfTransfersSlow
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "Transfers at a take over 250 ms"
              runbook: docs/runbook.md#eatftransfersslow

  - name: EatfCallsUntransferable
    interval: 1m
    input_series:
      - {series: 'eatf_untransferable_calls_total{job="eatf",instance="a"}', values: 0+1x20 40+20x20}
      - {series: 'eatf_calls_total{job="eatf",instance="a"}', values: 0+20x41}
    alert_rule_test:
      - {alertname: EatfCallsUntransferable, eval_time: 20m}
      - alertname: EatfCallsUntransferable
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "More than one call in ten could not be transferred"
              runbook: docs/runbook.md#eatfcallsuntransferable

  - name: EatfRedisDown
    interval: 1m
    input_series:
      - {series: 'eatf_store_up{job="eatf",instance="a"}', values: 1x20 0x20}
      - {series: 'eatf_store_configured{job="eatf",instance="a"}', values: 1x41}
      - {series: 'eatf_store_up{instance="plain"}', values: 0x41}
      - {series: 'eatf_store_configured{instance="plain"}', values: 0x41}
    alert_rule_test:
      - {alertname: EatfRedisDown, eval_time: 20m}
      - alertname: EatfRedisDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, job: eatf, instance: a}
            exp_annotations:
              summary: "a lacks a majority of its stores: its calls might not outlive it"
              runbook: docs/runbook.md#eatfredisdown

  - name: EatfStoreDown
    interval: 1m
    input_series:
      - {series: 'eatf_redis_up{job="eatf",instance="a",server="r"}', values: 1x20 0x20}
    alert_rule_test:
      - {alertname: EatfStoreDown, eval_time: 20m}
      - alertname: EatfStoreDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a, server: r}
            exp_annotations:
              summary: "a cannot use the store r"
              runbook: docs/runbook.md#eatfstoredown

  - name: EatfStoreFull
    interval: 1m
    input_series:
      - {series: 'eatf_redis_full{job="eatf",instance="a",server="r"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfStoreFull, eval_time: 20m}
      - alertname: EatfStoreFull
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, server: r}
            exp_annotations:
              summary: "The store r is full"
              runbook: docs/runbook.md#eatfstorefull

  - name: EatfStoreEvicts
    interval: 1m
    input_series:
      - {series: 'eatf_redis_evicting{job="eatf",instance="a",server="r"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfStoreEvicts, eval_time: 20m}
      - alertname: EatfStoreEvicts
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, server: r}
            exp_annotations:
              summary: "The store r may drop the records of live calls"
              runbook: docs/runbook.md#eatfstoreevicts

  - name: EatfStoreUnfilled
    interval: 1m
    input_series:
      - {series: 'eatf_redis_filled{job="eatf",instance="a",server="r"}', values: 1x20 0x20}
      - {series: 'eatf_redis_up{job="eatf",instance="a",server="r"}', values: 1x40}
    alert_rule_test:
      - {alertname: EatfStoreUnfilled, eval_time: 20m}
      - alertname: EatfStoreUnfilled
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a, server: r}
            exp_annotations:
              summary: "a finds the store r still not filled"
              runbook: docs/runbook.md#eatfstoreunfilled

  - name: EatfReplicaDown
    interval: 1m
    input_series:
      - {series: 'eatf_redis_replicas_down{job="eatf",instance="a",server="r"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfReplicaDown, eval_time: 20m}
      - alertname: EatfReplicaDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, server: r}
            exp_annotations:
              summary: "A replica of r is down"
              runbook: docs/runbook.md#eatfreplicadown

  - name: EatfSessionsUnsaved
    interval: 1m
    input_series:
      - {series: 'eatf_sessions_unsaved{job="eatf",instance="a"}', values: 2x20 50x20}
      - {series: 'eatf_store_up{job="eatf",instance="a"}', values: 1x41}
    alert_rule_test:
      - {alertname: EatfSessionsUnsaved, eval_time: 20m}
      - alertname: EatfSessionsUnsaved
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "Redis is behind on the calls of a"
              runbook: docs/runbook.md#eatfsessionsunsaved

  - name: EatfRedisSlow
    interval: 1m
    input_series:
      - {series: 'eatf_store_seconds_bucket{job="eatf",instance="a",le="0.05"}', values: 0+10x20 200x20}
      - {series: 'eatf_store_seconds_bucket{job="eatf",instance="a",le="0.1"}', values: 0+10x41}
      - {series: 'eatf_store_seconds_bucket{job="eatf",instance="a",le="+Inf"}', values: 0+10x41}
    alert_rule_test:
      - {alertname: EatfRedisSlow, eval_time: 20m}
      - alertname: EatfRedisSlow
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "Redis takes over 50 ms to answer a"
              runbook: docs/runbook.md#eatfredisslow

  - name: EatfSentinelsMissing
    interval: 1m
    input_series:
      - {series: 'eatf_redis_sentinels_up{job="eatf",instance="a"}', values: 3x20 2x20}
    alert_rule_test:
      - {alertname: EatfSentinelsMissing, eval_time: 20m}
      - alertname: EatfSentinelsMissing
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a reaches fewer than three Sentinels"
              runbook: docs/runbook.md#eatfsentinelsmissing

  - name: EatfOwnershipConflicts
    interval: 1m
    input_series:
      - {series: 'eatf_ownership_conflicts_total{job="eatf",instance="a"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfOwnershipConflicts, eval_time: 20m}
      - alertname: EatfOwnershipConflicts
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a has lost calls to another node"
              runbook: docs/runbook.md#eatfownershipconflicts

  - name: EatfRecordsUnreadable
    interval: 1m
    input_series:
      - {series: 'eatf_unreadable_records_total{job="eatf",instance="a"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfRecordsUnreadable, eval_time: 20m}
      - alertname: EatfRecordsUnreadable
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a cannot read a record in Redis"
              runbook: docs/runbook.md#eatfrecordsunreadable

  - name: EatfInvariantBreached
    interval: 1m
    input_series:
      - {series: 'eatf_invariant_breaches_total{job="eatf",instance="a"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfInvariantBreached, eval_time: 20m}
      - alertname: EatfInvariantBreached
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a has met a bug of its own"
              runbook: docs/runbook.md#eatfinvariantbreached

  - name: EatfCallRecordsStuck
    interval: 1m
    input_series:
      - {series: 'eatf_call_records_waiting_bytes{job="eatf",instance="a"}', values: 0x9 900 0x9 900x20}
      - {series: 'eatf_call_records_dropped_total{job="eatf",instance="a"}', values: 0x41}
    alert_rule_test:
      - {alertname: EatfCallRecordsStuck, eval_time: 20m}
      - alertname: EatfCallRecordsStuck
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a cannot write its call records"
              runbook: docs/runbook.md#eatfcallrecordsstuck

  - name: EatfHistoryStuck
    interval: 1m
    input_series:
      - {series: 'eatf_history_up{job="eatf",instance="a"}', values: 1x20 0x20}
    alert_rule_test:
      - {alertname: EatfHistoryStuck, eval_time: 20m}
      - alertname: EatfHistoryStuck
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a cannot write its history"
              runbook: docs/runbook.md#eatfhistorystuck

  - name: EatfHistoryDamaged
    interval: 1m
    input_series:
      - {series: 'eatf_history_set_aside_total{job="eatf",instance="a"}', values: _x21 1x20}
      - {series: 'process_start_time_seconds{job="eatf",instance="a"}', values: _x21 1260x20}
    alert_rule_test:
      - {alertname: EatfHistoryDamaged, eval_time: 20m}
      - alertname: EatfHistoryDamaged
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a has set a damaged history aside"
              runbook: docs/runbook.md#eatfhistorydamaged

  - name: EatfLogLinesDropped
    interval: 1m
    input_series:
      - {series: 'eatf_log_lines_dropped_total{job="eatf",instance="a"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfLogLinesDropped, eval_time: 20m}
      - alertname: EatfLogLinesDropped
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a drops log lines"
              runbook: docs/runbook.md#eatfloglinesdropped

  - name: EatfSettingsDoubtful
    interval: 1m
    input_series:
      - {series: 'eatf_settings_warnings{job="eatf",instance="a"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfSettingsDoubtful, eval_time: 20m}
      - alertname: EatfSettingsDoubtful
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a has a setting that is surely a mistake"
              runbook: docs/runbook.md#eatfsettingsdoubtful

  - name: EatfReloadFailed
    interval: 1m
    input_series:
      - {series: 'eatf_reload_failed{job="eatf",instance="a"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: EatfReloadFailed, eval_time: 20m}
      - alertname: EatfReloadFailed
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: eatf, instance: a}
            exp_annotations:
              summary: "a has a settings file that it cannot start with"
              runbook: docs/runbook.md#eatfreloadfailed
