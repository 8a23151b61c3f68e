# yaml-language-server: $schema=$schema_file
#
# A Tieline site file: one site with one battery. It can be planned as it stands.
# Put in your own figures, and take the # off the blocks that you need.
# Power is in kW, energy in kWh, and state of charge a fraction. Paths are relative to this file.

currency: EUR
timezone: $timezone
horizon: {step: 15min, length: 24h}

tariff:
  # Money per kWh: a number, a table by local time, a file or a provider's address.
  buy:
    time_of_use:
      - {hours: 7-21, price_per_kwh: 0.32}
      - {price_per_kwh: 0.18}
    # Spot prices are added to the table, so remove it unless your network fee has one.
    # spot: {file: prices.csv}
    # fee_per_kwh: 0.06
  sell: 0.07

sites:
  plant:
    grid:
      import_kw: 400
      export_kw: 400
      # The grid meter, positive on import. Control needs it. This one publishes watts over MQTT.
      # mqtt:
      #   points:
      #     power: {topic: meter/main, field: power_w, scale: 0.001}

    loads:
      electric:
        # With a grid meter you can remove the forecast: the daemon then learns the load.
        forecast: 100
        # A history trains the forecast, and lets `tieline backtest` estimate the savings.
        # history: {file: meter.csv, column: load_kw}

    devices:
      battery:
        type: battery
        capacity_kwh: 500
        charge_kw: 250
        discharge_kw: 250
        min_soc: 0.1
        max_soc: 0.9
        # Wear per kWh in or out: its price per kWh over twice its cycles, here 240 / (2 x 6,000).
        # At 0 it cycles for the smallest price spread.
        upkeep_per_kwh: 0.02
        # What it is told to do when control is lost or ends. Positive discharges.
        fallback_kw: 0
        # Its registers: value = raw x scale. For a SunSpec device, `tieline probe` prints this.
        # modbus:
        #   host: 127.0.0.1
        #   port: 5020
        #   points:
        #     soc: {address: 100, table: input, type: uint16, scale: 0.001}
        #     power: {address: 102, table: input, type: float32}
        #     setpoint: {address: 200, table: holding, type: int32, scale: 0.001}

      # A PV array. `tieline series FILE` shows how a forecast file is read.
      # roof:
      #   type: pv
      #   rated_kw: 150
      #   forecast: {file: pv.csv}

# The broker, for meters and forecasts on MQTT and for publishing setpoints.
# mqtt: {host: 127.0.0.1, port: 1883}

# The operator's page, the API and the metrics.
http: {listen: "127.0.0.1:9470"}

# With devices linked, `tieline check --connect` reads each once, and `tieline run --dry-run`
# runs the daemon without writing to any.
