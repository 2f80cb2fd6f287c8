# Workers are combined by table. `namespace` is Kubernetes's label, and does no harm where it is absent.
groups:
  - name: inlet
    rules:
      - alert: InletTableStopped
        expr: max by (namespace, table) (inlet_table_state{state="stopped"}) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.table }} has stopped. The dashboard and the log give the cause and the mend.'

      # Staleness, unlike the age of the last commit, stays at 0 while a table is idle.
      - alert: InletTableStale
        expr: |
          max by (namespace, table) (inlet_staleness_seconds)
            > 2 * max by (namespace, table) (inlet_freshness_target_seconds) + 30
          unless max by (namespace, table) (inlet_table_state{state="stopped"}) == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.table }} is {{ $value | humanizeDuration }} behind its log.'

      # Lag also rises between any two commits, so it counts only once the freshness target is missed.
      - alert: InletLagGrowing
        expr: |
          deriv(sum by (namespace, table) (max by (namespace, table, bucket) (inlet_lag_records))[10m:30s]) > 0
          and max by (namespace, table) (inlet_staleness_seconds)
            > max by (namespace, table) (inlet_freshness_target_seconds) + 30
          unless max by (namespace, table) (inlet_table_state{state="stopped"}) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.table }} gets records faster than they are tiered.'

      # `for` is longer than the window, so one batch of late rows does not fire it.
      - alert: InletWatermarkStuck
        expr: |
          sum by (namespace, table) (increase(inlet_rows_total[15m])) > 0
          unless changes(max by (namespace, table) (inlet_watermark_timestamp_seconds)[15m:30s]) > 0
        for: 20m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.table }} gets rows, but its watermark stands still. The dashboard shows which log bucket holds it.'

      - alert: InletBadRecords
        expr: sum by (namespace, table) (increase(inlet_bad_records_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.table }} has new bad records. Their reasons are in {{ $labels.table }}_errors.'

      # A single failure leaves the window before `for` is over.
      - alert: InletUpkeepFailing
        expr: sum by (namespace, table, task) (increase(inlet_upkeep_failures_total[15m])) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: 'The {{ $labels.task }} of {{ $labels.table }} keeps failing. The log gives the cause.'

      # The rules above are silent when no worker reports. A table taken out of the config fires this for an hour.
      - alert: InletTableUnattended
        expr: |
          group by (namespace, table) (last_over_time(inlet_table_state[1h]))
          unless group by (namespace, table) (inlet_table_state)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'No worker reports on {{ $labels.table }} any more.'

      - alert: InletNoWorkers
        expr: absent(inlet_table_state)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No Inlet worker is being scraped.
