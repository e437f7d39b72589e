# Example alert rules for Prometheus. The thresholds suit the default flags: batches of 5 s and a backlog of 5,000.
# Every API process reports the same figures for a region, hence `max by (region)`.
groups:
  - name: structride
    rules:
      - alert: StructRideApiDown
        expr: up{job="structride"} == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The API process {{ $labels.instance }} does not answer."}

      - alert: StructRideStoreDown
        expr: min by (region) (structride_store_up) == 0
        for: 30s
        labels: {severity: page}
        annotations: {summary: "Redis does not answer for {{ $labels.region }}."}

      - alert: StructRideNoWorker
        expr: max by (region) (structride_ready) == 0
        for: 30s
        labels: {severity: page}
        annotations: {summary: "No worker is committing batches in {{ $labels.region }}."}

      - alert: StructRideShedding
        expr: max by (region) (rate(structride_shed_total[2m])) > 0
        labels: {severity: page}
        annotations: {summary: "{{ $labels.region }} is refusing requests because of its backlog."}

      - alert: StructRideFailingCalls
        expr: >-
          sum(rate(structride_http_calls_total{status=~"5..", route!="/readyz"}[5m]))
          / sum(rate(structride_http_calls_total[5m])) > 0.01
        for: 5m
        labels: {severity: page}
        annotations: {summary: "Over 1% of calls fail. Redis may be full, or a replica stalled."}

      - alert: StructRideStreamLag
        expr: max by (region) (structride_stream_lag_seconds{stream="commands"}) > 15
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The worker of {{ $labels.region }} is over three batches behind."}

      - alert: StructRideSlowBatches
        expr: histogram_quantile(0.95, max by (region, le) (rate(structride_batch_seconds_bucket[10m]))) > 2.5
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "Batches in {{ $labels.region }} take over half their period."}

      - alert: StructRideLeaseFlapping
        expr: max by (region) (increase(structride_epochs_total[15m])) > 5
        labels: {severity: ticket}
        annotations: {summary: "The workers of {{ $labels.region }} keep starting over."}

      - alert: StructRideManyUnserved
        expr: >-
          sum by (region) (max by (region, reason) (rate(structride_outcomes_total{status="expired"}[15m])))
          / max by (region) (rate(structride_accepted_total[15m])) > 0.2
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "Over a fifth of the requests in {{ $labels.region }} find no vehicle."}

      - alert: StructRideLateDropoffs
        expr: >-
          histogram_quantile(0.9,
          max by (region, le) (rate(structride_lateness_seconds_bucket{action="dropoff"}[15m]))) > 120
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "A tenth of the rides in {{ $labels.region }} end over two minutes late."}

      - alert: StructRideEntriesSetAside
        expr: max by (region) (increase(structride_set_aside_total[15m])) > 0
        labels: {severity: ticket}
        annotations: {summary: "The worker of {{ $labels.region }} could not apply an entry. See its log."}

      - alert: StructRideSocketsNearLimit
        expr: sum by (instance) (structride_sockets) > 16000
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} holds 80% of the sockets that it may."}

      - alert: RidesNeedAttention
        expr: max by (region) (structride_open_alerts) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.region }} has rides with an alert. GET /requests?alert=true lists them."}
