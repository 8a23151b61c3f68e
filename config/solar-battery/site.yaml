# A guest house with a solar roof, a battery and an export limit. All three devices speak SunSpec,
# so their registers are found by discovery: `tieline probe` prints such blocks for real ones.
#
#   tieline simulate config/solar-battery/site.yaml --speed 60
#   tieline run config/solar-battery/site.yaml --simulated-clock     # in a second terminal

timezone: Europe/Berlin
horizon: {step: 15min, length: 24h}

tariff:
  buy: 0.31
  sell: 0.07

sites:
  house:
    grid:
      import_kw: 60
      export_kw: 20                 # the roof is curtailed where the battery cannot take the rest
      modbus: {host: 127.0.0.1, port: 5022, template: sunspec}

    loads:
      electric: {file: day.csv, column: load_kw, repeat: daily}

    devices:
      roof:
        type: pv
        rated_kw: 60
        # On a real site, name a provider's `url` here, or forecast from the `weather`.
        forecast: {file: day.csv, column: solar_kw, repeat: daily}
        fallback_kw: 20             # without control, curtail to the export limit
        modbus: {host: 127.0.0.1, port: 5023, template: sunspec}

      battery:
        type: battery
        capacity_kwh: 120
        charge_kw: 30
        discharge_kw: 30
        min_soc: 0.1
        max_soc: 0.95
        upkeep_per_kwh: 0.02
        modbus: {host: 127.0.0.1, port: 5024, template: sunspec}
