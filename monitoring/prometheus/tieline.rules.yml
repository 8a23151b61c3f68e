# critical: the plant is not controlled as planned. warning: it is, but someone should look today.
groups:
  - name: tieline-control
    rules:
      - alert: TielineDown
        expr: up{job="tieline"} == 0 or absent(up{job="tieline"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer. See journalctl -u tieline.

      - alert: TielineControlStalled
        expr: >
          increase(tieline_cycle_duration_seconds_count[2m]) == 0 and tieline_healthy == 0
        labels: {severity: critical}
        annotations:
          summary: The control loop has stopped turning. Restart the daemon.

      - alert: TielineNoPlan
        expr: tieline_plan_available == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No plan covers the present. Run tieline status for the cause.

      - alert: TielineMeterLost
        expr: tieline_device_up{kind="grid"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} has lost its grid meter, so its devices are on their fallbacks."

      - alert: TielineShortfall
        expr: tieline_site_shortfall == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The devices of {{ $labels.site }} cannot keep a limit or supply a load."

      - alert: TielineDeviceLost
        expr: tieline_device_up{kind!="grid"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}/{{ $labels.device }} does not answer, or reports a fault."

      - alert: TielineDeviceNotFollowing
        expr: tieline_device_following == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}/{{ $labels.device }} does not follow its setpoint."

  - name: tieline-planning
    rules:
      - alert: TielinePlanStale
        expr: tieline_plan_age_seconds > 2 * tieline_replan_interval_seconds
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Two plans in a row are missing, so an old one is followed.

      - alert: TielineLoadUnserved
        expr: tieline_plan_unserved_kwh > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The plan cannot serve all load of {{ $labels.site }}."

      - alert: TielineFeedFailing
        expr: tieline_feed_up == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.feed }} cannot be read, so its last values or estimates are used."

  - name: tieline-service
    rules:
      - alert: TielineRestarting
        expr: changes(tieline_process_start_time_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: The daemon keeps restarting. See journalctl -u tieline.

      - alert: TielineStoreFailing
        expr: tieline_store_writable == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: State does not reach the disk. Check the space in state_dir.

      - alert: TielineBrokerLost
        expr: tieline_mqtt_connected == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The MQTT broker cannot be reached.

      - alert: TielineReloadRefused
        expr: tieline_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The changed site file was refused, and would stop a restart. Run tieline check.

  - name: tieline-sharing
    rules:
      - alert: TielineNeighbourAway
        expr: sum without (state) (tieline_neighbour_state{state=~"silent|left_out"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Nothing is shared with {{ $labels.neighbour }}, which is silent or left out."

      - alert: TielineAccountsFailing
        expr: tieline_accounts_up == 0
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: A day cannot be settled. Run tieline status for the cause.

      - alert: TielineLedgersDiffer
        expr: tieline_ledgers_differing > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A neighbour's ledger differs from this one. Run tieline status for the day.

      - alert: TielineDaysUnsettled
        expr: tieline_settlements_pending > 0
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: A day is still not settled with the neighbours.
