# Prometheus alert rules for one cluster, scraped as the job "eatf". docs/runbook.md has an entry for each.
groups:
  - name: eatf
    rules:
      - alert: EatfNodeDown
        expr: up{job="eatf"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer Prometheus"
          runbook: docs/runbook.md#eatfnodedown

      - alert: EatfNoNodeServes
        expr: absent(eatf_draining == 0)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No node takes emergency calls"
          runbook: docs/runbook.md#eatfnonodeserves

      - alert: EatfNodeRestarts
        expr: changes(process_start_time_seconds{job="eatf"}[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"
          runbook: docs/runbook.md#eatfnoderestarts

      - alert: EatfLeftDrained
        expr: eatf_draining == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has been out of service for 15 minutes"
          runbook: docs/runbook.md#eatfleftdrained

      - alert: EatfNodeUnreachable
        expr: eatf_node_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the node {{ $labels.node }}"
          runbook: docs/runbook.md#eatfnodeunreachable

      - alert: EatfNextHopDown
        expr: eatf_next_hop_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gets no answer from {{ $labels.address }}"
          runbook: docs/runbook.md#eatfnexthopdown

      - alert: EatfCallsRefused
        expr: increase(eatf_refusals_total{reason=~"full|overloaded|no_route|no_memory|unreachable"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses emergency calls: {{ $labels.reason }}"
          runbook: docs/runbook.md#eatfcallsrefused

      - alert: EatfUntrustedRequests
        expr: increase(eatf_refusals_total{reason=~"untrusted.*|stranger"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses a sender: {{ $labels.reason }}"
          runbook: docs/runbook.md#eatfuntrustedrequests

      - alert: EatfNearlyFull
        expr: eatf_sessions > 0.8 * eatf_sessions_limit
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has over 80% of max-sessions"
          runbook: docs/runbook.md#eatfnearlyfull

      - alert: EatfHandoverLost
        expr: sum by (instance) (increase(eatf_handovers_lost_total[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has lost a handover"
          runbook: docs/runbook.md#eatfhandoverlost

      # A wrong number is no failure, nor is a 488 if a transfer succeeds after it.
      - alert: EatfTransfersFail
        expr: |
          sum(increase(eatf_transfers_total{result="failed"}[10m]))
            - sum(increase(eatf_refusals_total{reason="stranger"}[10m]))
            - (sum(increase(eatf_refusals_total{reason="payload_conflict"}[10m]))
                 < sum(increase(eatf_transfers_total{result="transferred"}[10m]))
               or sum(increase(eatf_transfers_total{result="transferred"}[10m])))
            > 2 + 0.05 * sum(increase(eatf_transfers_total[10m]))
        labels: {severity: critical}
        annotations:
          summary: "More than one transfer in twenty fails"
          runbook: docs/runbook.md#eatftransfersfail

      - alert: EatfTransfersFindNoCall
        expr: |
          sum(increase(eatf_refusals_total{reason=~"no_session|several_sessions"}[10m]))
            > 5 + 0.5 * sum(increase(eatf_transfers_total[10m]))
        labels: {severity: warning}
        annotations:
          summary: "Many transfers match no call"
          runbook: docs/runbook.md#eatftransfersfindnocall

      - alert: EatfTestCallFails
        expr: max(eatf_test_call_failed) == 1
        labels: {severity: critical}
        annotations:
          summary: "The last test call has failed"
          runbook: docs/runbook.md#eatftestcallfails

      - alert: EatfTestCallOverdue
        expr: max(eatf_test_call_overdue) == 1
        labels: {severity: warning}
        annotations:
          summary: "No test call has passed within test-call-age"
          runbook: docs/runbook.md#eatftestcalloverdue

      - alert: EatfTransfersSlow
        expr: histogram_quantile(0.95, rate(eatf_transfer_seconds_bucket[10m])) > 0.25
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Transfers at {{ $labels.instance }} take over 250 ms"
          runbook: docs/runbook.md#eatftransfersslow

      - alert: EatfCallsUntransferable
        expr: |
          sum(increase(eatf_untransferable_calls_total[30m]))
            > 5 + 0.1 * sum(increase(eatf_calls_total[30m]))
        labels: {severity: warning}
        annotations:
          summary: "More than one call in ten could not be transferred"
          runbook: docs/runbook.md#eatfcallsuntransferable

      - alert: EatfRedisDown
        expr: eatf_store_up == 0 and eatf_store_configured == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} lacks a majority of its stores: its calls might not outlive it"
          runbook: docs/runbook.md#eatfredisdown

      - alert: EatfStoreDown
        expr: eatf_redis_up == 0 unless eatf_redis_full == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot use the store {{ $labels.server }}"
          runbook: docs/runbook.md#eatfstoredown

      - alert: EatfStoreFull
        expr: max by (server) (max_over_time(eatf_redis_full[2m])) == 1
        labels: {severity: critical}
        annotations:
          summary: "The store {{ $labels.server }} is full"
          runbook: docs/runbook.md#eatfstorefull

      - alert: EatfStoreEvicts
        expr: max by (server) (eatf_redis_evicting) == 1
        labels: {severity: warning}
        annotations:
          summary: "The store {{ $labels.server }} may drop the records of live calls"
          runbook: docs/runbook.md#eatfstoreevicts

      - alert: EatfStoreUnfilled
        expr: eatf_redis_filled == 0 and eatf_redis_up == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} finds the store {{ $labels.server }} still not filled"
          runbook: docs/runbook.md#eatfstoreunfilled

      - alert: EatfReplicaDown
        expr: max by (server) (eatf_redis_replicas_down) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "A replica of {{ $labels.server }} is down"
          runbook: docs/runbook.md#eatfreplicadown

      - alert: EatfSessionsUnsaved
        expr: eatf_sessions_unsaved > 10 and eatf_store_up == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Redis is behind on the calls of {{ $labels.instance }}"
          runbook: docs/runbook.md#eatfsessionsunsaved

      - alert: EatfRedisSlow
        expr: histogram_quantile(0.99, rate(eatf_store_seconds_bucket[5m])) > 0.05
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Redis takes over 50 ms to answer {{ $labels.instance }}"
          runbook: docs/runbook.md#eatfredisslow

      - alert: EatfSentinelsMissing
        expr: eatf_redis_sentinels_up < 3
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} reaches fewer than three Sentinels"
          runbook: docs/runbook.md#eatfsentinelsmissing

      - alert: EatfOwnershipConflicts
        expr: increase(eatf_ownership_conflicts_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost calls to another node"
          runbook: docs/runbook.md#eatfownershipconflicts

      - alert: EatfRecordsUnreadable
        expr: increase(eatf_unreadable_records_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot read a record in Redis"
          runbook: docs/runbook.md#eatfrecordsunreadable

      - alert: EatfInvariantBreached
        expr: increase(eatf_invariant_breaches_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has met a bug of its own"
          runbook: docs/runbook.md#eatfinvariantbreached

      - alert: EatfCallRecordsStuck
        expr: eatf_call_records_waiting_bytes > 0 or increase(eatf_call_records_dropped_total[10m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its call records"
          runbook: docs/runbook.md#eatfcallrecordsstuck

      - alert: EatfHistoryStuck
        expr: eatf_history_up == 0 or increase(eatf_history_dropped_total[10m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its history"
          runbook: docs/runbook.md#eatfhistorystuck

      # A file that is set aside at the start is counted before the first scrape.
      - alert: EatfHistoryDamaged
        expr: increase(eatf_history_set_aside_total[1h]) > 0
          or eatf_history_set_aside_total > 0 and time() - process_start_time_seconds < 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has set a damaged history aside"
          runbook: docs/runbook.md#eatfhistorydamaged

      - alert: EatfLogLinesDropped
        expr: increase(eatf_log_lines_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops log lines"
          runbook: docs/runbook.md#eatfloglinesdropped

      - alert: EatfSettingsDoubtful
        expr: eatf_settings_warnings > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a setting that is surely a mistake"
          runbook: docs/runbook.md#eatfsettingsdoubtful

      - alert: EatfReloadFailed
        expr: eatf_reload_failed == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a settings file that it cannot start with"
          runbook: docs/runbook.md#eatfreloadfailed
