# Run with `promtool test rules alerts.test.yaml`. Each case has tables that fire beside tables that must not.
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a table that stops on one worker, until it is reset
    interval: 1m
    input_series:
      - { series: 'inlet_table_state{table="a.stops", state="stopped", pod="1"}', values: 0x4 1x5 0x5 }
      - { series: 'inlet_table_state{table="a.stops", state="stopped", pod="2"}', values: 0x15 }
      - { series: 'inlet_table_state{table="a.runs", state="stopped"}', values: 0x15 }
      - { series: 'inlet_table_state{table="a.runs", state="running"}', values: 1x15 }
    alert_rule_test:
      - { eval_time: 4m, alertname: InletTableStopped, exp_alerts: [] }
      - eval_time: 7m
        alertname: InletTableStopped
        exp_alerts:
          - exp_labels: { severity: critical, table: a.stops }
            exp_annotations: { summary: 'a.stops has stopped. The dashboard and the log give the cause and the mend.' }
      - { eval_time: 12m, alertname: InletTableStopped, exp_alerts: [] }

  - name: staleness, but not of an idle, a slow-paced or a stopped table
    interval: 1m
    input_series:
      - { series: 'inlet_staleness_seconds{table="a.stale"}', values: 0+60x20 }
      - { series: 'inlet_freshness_target_seconds{table="a.stale"}', values: 30x20 }
      - { series: 'inlet_staleness_seconds{table="a.idle"}', values: 0x20 }
      - { series: 'inlet_freshness_target_seconds{table="a.idle"}', values: 30x20 }
      - { series: 'inlet_staleness_seconds{table="a.hourly"}', values: 0+60x20 }
      - { series: 'inlet_freshness_target_seconds{table="a.hourly"}', values: 3600x20 }
      - { series: 'inlet_staleness_seconds{table="a.blip"}', values: 0x16 120 180 240 0 }
      - { series: 'inlet_freshness_target_seconds{table="a.blip"}', values: 30x20 }
      - { series: 'inlet_staleness_seconds{table="a.stopped"}', values: 0+60x20 }
      - { series: 'inlet_freshness_target_seconds{table="a.stopped"}', values: 30x20 }
      - { series: 'inlet_last_commit_age_seconds{table="a.idle"}', values: 86400+60x20 }
      - { series: 'inlet_table_state{table="a.stopped", state="stopped"}', values: 1x20 }
    alert_rule_test:
      - { eval_time: 5m, alertname: InletTableStale, exp_alerts: [] }
      - eval_time: 19m
        alertname: InletTableStale
        exp_alerts:
          - exp_labels: { severity: critical, table: a.stale }
            exp_annotations: { summary: 'a.stale is 19m 0s behind its log.' }

  - name: lag that grows, but not a backlog that shrinks or the wait for a commit
    interval: 1m
    input_series:
      - { series: 'inlet_lag_records{table="a.grows", bucket="0"}', values: 0+1000x40 }
      - { series: 'inlet_staleness_seconds{table="a.grows"}', values: 0+30x40 }
      - { series: 'inlet_freshness_target_seconds{table="a.grows"}', values: 30x40 }
      - { series: 'inlet_lag_records{table="a.catches-up", bucket="0"}', values: 90000-1000x40 }
      - { series: 'inlet_staleness_seconds{table="a.catches-up"}', values: 3600x40 }
      - { series: 'inlet_freshness_target_seconds{table="a.catches-up"}', values: 30x40 }
      - { series: 'inlet_lag_records{table="a.hourly", bucket="0"}', values: 0+1000x40 }
      - { series: 'inlet_staleness_seconds{table="a.hourly"}', values: 0+60x40 }
      - { series: 'inlet_freshness_target_seconds{table="a.hourly"}', values: 3600x40 }
      - { series: 'inlet_lag_records{table="a.idle", bucket="0"}', values: 0x40 }
      - { series: 'inlet_staleness_seconds{table="a.idle"}', values: 0x40 }
      - { series: 'inlet_freshness_target_seconds{table="a.idle"}', values: 30x40 }
    alert_rule_test:
      - { eval_time: 10m, alertname: InletLagGrowing, exp_alerts: [] }
      - eval_time: 30m
        alertname: InletLagGrowing
        exp_alerts:
          - exp_labels: { severity: warning, table: a.grows }
            exp_annotations: { summary: 'a.grows gets records faster than they are tiered.' }

  - name: a watermark that stands or never comes while rows do
    interval: 1m
    input_series:
      - { series: 'inlet_rows_total{table="a.stuck"}', values: 0+100x60 }
      - { series: 'inlet_watermark_timestamp_seconds{table="a.stuck"}', values: 1000x60 }
      - { series: 'inlet_rows_total{table="a.never"}', values: 0+100x60 }
      - { series: 'inlet_rows_total{table="a.moves"}', values: 0+100x60 }
      - { series: 'inlet_watermark_timestamp_seconds{table="a.moves"}', values: 1000+60x60 }
      - { series: 'inlet_rows_total{table="a.idle"}', values: 500x60 }
      - { series: 'inlet_watermark_timestamp_seconds{table="a.idle"}', values: 1000x60 }
      - { series: 'inlet_rows_total{table="a.late-once"}', values: 0x20 5x40 }
      - { series: 'inlet_watermark_timestamp_seconds{table="a.late-once"}', values: 1000x60 }
    alert_rule_test:
      - { eval_time: 15m, alertname: InletWatermarkStuck, exp_alerts: [] }
      - eval_time: 33m
        alertname: InletWatermarkStuck
        exp_alerts:
          - exp_labels: { severity: warning, table: a.stuck }
            exp_annotations:
              {
                summary: 'a.stuck gets rows, but its watermark stands still. The dashboard shows which log bucket holds it.'
              }
          - exp_labels: { severity: warning, table: a.never }
            exp_annotations:
              {
                summary: 'a.never gets rows, but its watermark stands still. The dashboard shows which log bucket holds it.'
              }

  - name: one new bad record, but not old ones or a restart
    interval: 1m
    input_series:
      - { series: 'inlet_bad_records_total{table="a.bad"}', values: 0x4 1x30 }
      - { series: 'inlet_bad_records_total{table="a.restarts"}', values: 7x4 0x30 }
    alert_rule_test:
      - { eval_time: 4m, alertname: InletBadRecords, exp_alerts: [] }
      - eval_time: 6m
        alertname: InletBadRecords
        exp_alerts:
          - exp_labels: { severity: warning, table: a.bad }
            exp_annotations: { summary: 'a.bad has new bad records. Their reasons are in a.bad_errors.' }
      - { eval_time: 25m, alertname: InletBadRecords, exp_alerts: [] }

  - name: upkeep that fails again and again, but not once
    interval: 1m
    input_series:
      - { series: 'inlet_upkeep_failures_total{table="a.fails", task="expiry"}', values: 0+1x40 }
      - { series: 'inlet_upkeep_failures_total{table="a.once", task="expiry"}', values: 0x25 1x15 }
    alert_rule_test:
      - { eval_time: 20m, alertname: InletUpkeepFailing, exp_alerts: [] }
      - eval_time: 35m
        alertname: InletUpkeepFailing
        exp_alerts:
          - exp_labels: { severity: warning, table: a.fails, task: expiry }
            exp_annotations: { summary: 'The expiry of a.fails keeps failing. The log gives the cause.' }

  - name: workers that vanish, but not one that is replaced
    interval: 1m
    input_series:
      - { series: 'inlet_table_state{table="a.left", state="running", pod="1"}', values: 1x5 stale }
      - { series: 'inlet_table_state{table="a.kept", state="running", pod="2"}', values: 1x5 stale }
      - { series: 'inlet_table_state{table="a.kept", state="running", pod="3"}', values: _x8 1x12 stale }
    alert_rule_test:
      - { eval_time: 7m, alertname: InletTableUnattended, exp_alerts: [] }
      - eval_time: 15m
        alertname: InletTableUnattended
        exp_alerts:
          - exp_labels: { severity: critical, table: a.left }
            exp_annotations: { summary: 'No worker reports on a.left any more.' }
      - { eval_time: 7m, alertname: InletNoWorkers, exp_alerts: [] }
      - { eval_time: 15m, alertname: InletNoWorkers, exp_alerts: [] }
      - eval_time: 30m
        alertname: InletNoWorkers
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: 'No Inlet worker is being scraped.' }
