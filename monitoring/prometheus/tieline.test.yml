# promtool test rules tieline.test.yml
# Each case has a value a minute, and lists all that fires just before and after the alert's wait.
rule_files: [tieline.rules.yml]
evaluation_interval: 1m

tests:
  - name: a daemon that is down, but not one that only restarts
    interval: 1m
    input_series:
      - {series: 'up{job="tieline", instance="a"}', values: 1 0 1 1 0 0 0}
      - {series: 'up{job="other", instance="b"}', values: 0x6}
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 1m}
      - {expr: *firing, eval_time: 4m}
      - expr: *firing
        eval_time: 5m
        exp_samples: [{labels: '{alertname="TielineDown"}', value: 1}]

  - name: a job that is not scraped at all
    interval: 1m
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: [{labels: '{alertname="TielineDown"}', value: 1}]

  - name: a stalled loop, but neither a slow one nor one with a lost device
    interval: 1m
    input_series:
      - &up {series: 'up{job="tieline"}', values: 1x1500}
      - {series: 'tieline_cycle_duration_seconds_count{instance="a"}', values: 0 60 120 120x5}
      - {series: 'tieline_healthy{instance="a"}', values: 0x8}
      - {series: 'tieline_cycle_duration_seconds_count{instance="slow"}', values: 1x8}
      - {series: 'tieline_healthy{instance="slow"}', values: 1x8}
    promql_expr_test:
      - {expr: *firing, eval_time: 2m}
      - expr: *firing
        eval_time: 4m
        exp_samples: [{labels: '{alertname="TielineControlStalled"}', value: 1}]

  - name: a lost meter is critical at once, and a lost device a warning later
    interval: 1m
    input_series:
      - *up
      - {series: 'tieline_device_up{site="farm", device="grid", kind="grid"}', values: 1 0x9}
      - {series: 'tieline_device_up{site="farm", device="roof", kind="pv"}', values: 1 0x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m}
    alert_rule_test:
      - alertname: TielineMeterLost
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, site: farm, device: grid, kind: grid}
            exp_annotations:
              summary: farm has lost its grid meter, so its devices are on their fallbacks.
      - {alertname: TielineDeviceLost, eval_time: 5m}
      - alertname: TielineDeviceLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, site: farm, device: roof, kind: pv}
            exp_annotations: {summary: "farm/roof does not answer, or reports a fault."}

  - name: faults with a wait of two minutes
    interval: 1m
    input_series:
      - *up
      - {series: tieline_site_shortfall, values: 0 1x9}
      - {series: tieline_mqtt_connected, values: 1 0x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 2m}
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="TielineShortfall"}', value: 1}
          - {labels: '{alertname="TielineBrokerLost"}', value: 1}

  - name: faults with a wait of five minutes
    interval: 1m
    input_series:
      - *up
      - {series: tieline_plan_available, values: 1 0x9}
      - {series: tieline_device_following, values: 1 0x9}
      - {series: tieline_store_writable, values: 1 0x9}
      - {series: tieline_last_reload_successful, values: 1 0x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 5m}
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="TielineNoPlan"}', value: 1}
          - {labels: '{alertname="TielineDeviceNotFollowing"}', value: 1}
          - {labels: '{alertname="TielineStoreFailing"}', value: 1}
          - {labels: '{alertname="TielineReloadRefused"}', value: 1}

  - name: a plan is stale by its own daemon's interval
    interval: 1m
    input_series:
      - *up
      - {series: 'tieline_plan_age_seconds{instance="a"}', values: 0+60x40}
      - {series: 'tieline_replan_interval_seconds{instance="a"}', values: 900x40}
      - {series: 'tieline_plan_age_seconds{instance="b"}', values: 0+60x40}
      - {series: 'tieline_replan_interval_seconds{instance="b"}', values: 3600x40}
    promql_expr_test:
      - {expr: *firing, eval_time: 35m}
      - expr: *firing
        eval_time: 36m
        exp_samples: [{labels: '{alertname="TielinePlanStale"}', value: 1}]

  - name: unserved load, but not a rounding error
    interval: 1m
    input_series:
      - *up
      - {series: 'tieline_plan_unserved_kwh{site="farm"}', values: 0 40x20}
      - {series: 'tieline_plan_unserved_kwh{site="clinic"}', values: 0.001x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m}
      - expr: *firing
        eval_time: 16m
        exp_samples: [{labels: '{alertname="TielineLoadUnserved"}', value: 1}]

  - name: the third restart
    interval: 1m
    input_series:
      - *up
      - {series: tieline_process_start_time_seconds, values: 0 60 120 120 240}
    promql_expr_test:
      - {expr: *firing, eval_time: 3m}
      - expr: *firing
        eval_time: 4m
        exp_samples: [{labels: '{alertname="TielineRestarting"}', value: 1}]

  - name: a neighbour that is first silent and then left out is away all the while
    interval: 1m
    input_series:
      - *up
      - {series: 'tieline_neighbour_state{neighbour="farm", state="sharing"}', values: 1 0x20}
      - {series: 'tieline_neighbour_state{neighbour="farm", state="silent"}', values: 0 1x9 0x9}
      - {series: 'tieline_neighbour_state{neighbour="farm", state="left_out"}', values: 0x10 1x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m}
      - expr: *firing
        eval_time: 16m
        exp_samples: [{labels: '{alertname="TielineNeighbourAway"}', value: 1}]

  - name: ledgers that differ
    interval: 1m
    input_series:
      - *up
      - {series: tieline_ledgers_differing, values: 0 1x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m}
      - expr: *firing
        eval_time: 16m
        exp_samples: [{labels: '{alertname="TielineLedgersDiffer"}', value: 1}]

  - name: faults that may mend themselves for hours
    interval: 1m
    input_series:
      - *up
      - {series: tieline_feed_up, values: 1 0x70 1x1400}
      - {series: tieline_accounts_up, values: 1 0x190 1x1300}
      - {series: tieline_settlements_pending, values: 0 1x1500}
    promql_expr_test:
      - {expr: *firing, eval_time: 1h}
      - expr: *firing
        eval_time: 1h1m
        exp_samples: [{labels: '{alertname="TielineFeedFailing"}', value: 1}]
      - {expr: *firing, eval_time: 3h}
      - expr: *firing
        eval_time: 3h1m
        exp_samples: [{labels: '{alertname="TielineAccountsFailing"}', value: 1}]
      - {expr: *firing, eval_time: 1d}
      - expr: *firing
        eval_time: 1d1m
        exp_samples: [{labels: '{alertname="TielineDaysUnsettled"}', value: 1}]
