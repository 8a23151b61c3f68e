# A workshop with one battery, which buys at night and discharges at peak prices.
#
#   tieline plan config/one-battery/site.yaml
#   tieline simulate config/one-battery/site.yaml     # plays the meter and the battery
#   tieline run config/one-battery/site.yaml          # in a second terminal
#
# Power is in kW, energy in kWh, and a state of charge is a fraction. For a real site, put in the
# addresses and registers of your devices, and begin with `tieline run --dry-run`.

currency: EUR
timezone: Europe/Berlin

tariff:
  buy:
    time_of_use:                    # in local time; the first matching row applies
      - {hours: 22-6, price_per_kwh: 0.14}
      - {hours: [8-12, 17-21], price_per_kwh: 0.36}
      - {price_per_kwh: 0.24}
  sell: 0.05

sites:
  workshop:
    grid:
      import_kw: 250                # kept in every plan, and in every control cycle
      export_kw: 0
      modbus:                       # the meter, positive on import
        host: 127.0.0.1
        port: 5020
        unit: 1
        points:                     # value = raw x scale; a negative scale flips the sign
          power: {address: 0, table: input, type: float32, scale: 0.001}

    loads:
      # A typical day to begin with. The daemon corrects it by what the meter shows.
      electric: {file: day.csv, column: load_kw, repeat: daily}

    devices:
      battery:
        type: battery
        capacity_kwh: 400
        charge_kw: 150
        discharge_kw: 150
        min_soc: 0.1
        max_soc: 0.9
        upkeep_per_kwh: 0.02        # wear, which prevents cycling on small price spreads
        fallback_kw: 0              # written when control is lost or ends
        modbus:                     # positive when it discharges
          host: 127.0.0.1
          port: 5021
          unit: 1
          points:                   # addresses count from 0, as on the wire
            soc: {address: 100, table: input, type: uint16, scale: 0.001}
            power: {address: 102, table: input, type: int32, scale: 0.001}
            setpoint: {address: 200, table: holding, type: int32, scale: 0.001}
