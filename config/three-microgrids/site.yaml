# Three neighbours who share power: a farm with sun and wind to spare, a factory and a clinic.
# The plan shows what each would pay alone, and the payments that leave each better off.
#
#   tieline plan config/three-microgrids/site.yaml
#   tieline simulate config/three-microgrids/site.yaml --speed 60
#   tieline run config/three-microgrids/site.yaml --simulated-clock     # in a second terminal
#
# Each site has one Modbus gateway, with a unit for each device. `&name` marks a register map, and
# `*name` uses it again.

timezone: Europe/Berlin
horizon: {step: 60min, length: 24h}
gas: {price_per_m3: 0.75, kwh_per_m3: 10}

tariff:
  buy:
    time_of_use:
      - {hours: 23-7, price_per_kwh: 0.16}
      - {hours: [7-9, 17-21], price_per_kwh: 0.34}
      - {price_per_kwh: 0.24}
  sell: 0.05

uncertainty:
  # The plan withstands prices that are 3 cents worse in any 4 hours.
  price: {deviation_per_kwh: 0.03, hours: 4}
  # Scenarios of sun and wind are made from the forecast errors that the daemon has seen.
  renewables: {scenarios: 10}

# Uncomment this to see every setpoint on a broker too.
# mqtt: {host: 127.0.0.1, port: 1883, prefix: tieline}
http: {listen: "127.0.0.1:9470"}
control: {period: 1s, replan: 1h, stale_after: 10s}

sites:
  farm:
    grid:
      import_kw: 600
      export_kw: 1400
      modbus:
        host: 127.0.0.1
        port: 5031
        unit: 1
        points: &meter              # with counters, from which each day is settled
          power: &power {address: 0, table: input, type: int32, scale: 0.001}
          import_energy: {address: 2, table: input, type: uint32, scale: 0.01}
          export_energy: {address: 4, table: input, type: uint32, scale: 0.01}
    loads:
      electric: {file: day.csv, column: farm_kw, repeat: daily}
    devices:
      solar:
        type: pv
        rated_kw: 1600
        forecast: {file: day.csv, column: solar_kw, repeat: daily}
        modbus:
          host: 127.0.0.1
          port: 5031
          unit: 2
          points: &device
            power: *power
            setpoint: &setpoint {address: 0, table: holding, type: int32, scale: 0.001}
      turbine:
        type: wind
        rated_kw: 900
        forecast: {file: day.csv, column: wind_kw, repeat: daily}
        modbus: {host: 127.0.0.1, port: 5031, unit: 3, points: *device}
      battery:
        type: battery
        capacity_kwh: 2000
        charge_kw: 600
        discharge_kw: 600
        min_soc: 0.1
        max_soc: 0.9
        upkeep_per_kwh: 0.01
        modbus:
          host: 127.0.0.1
          port: 5031
          unit: 4
          points: &store
            power: *power
            soc: {address: 2, table: input, type: uint16, scale: 0.0001}
            setpoint: *setpoint

  factory:
    grid:
      import_kw: 1800
      export_kw: 300
      modbus: {host: 127.0.0.1, port: 5032, unit: 1, points: *meter}
    loads:
      electric: {file: day.csv, column: factory_kw, repeat: daily}
      heat:
        forecast: {file: day.csv, column: factory_heat_kw, repeat: daily}
        modbus: {host: 127.0.0.1, port: 5032, unit: 2, points: {power: *power}}
    devices:
      engine:
        type: chp
        electric_kw: 500
        electric_efficiency: 0.38
        heat_efficiency: 0.45
        upkeep_per_kwh: 0.015
        modbus: {host: 127.0.0.1, port: 5032, unit: 3, points: *device}
      boiler:
        type: boiler
        heat_kw: 900
        efficiency: 0.92
        modbus: {host: 127.0.0.1, port: 5032, unit: 4, points: *device}
      tank:
        type: heat_store
        capacity_kwh: 2500
        charge_kw: 500
        discharge_kw: 500
        min_soc: 0.1
        max_soc: 0.9
        modbus: {host: 127.0.0.1, port: 5032, unit: 5, points: *store}
      mill:
        type: shiftable_load        # a tenth of the load may move within each day
        in_fraction: 0.1
        out_fraction: 0.1
        compensation_per_kwh: 0.02
        modbus: {host: 127.0.0.1, port: 5032, unit: 6, points: *device}

  clinic:
    grid:
      import_kw: 1200
      export_kw: 200
      modbus: {host: 127.0.0.1, port: 5033, unit: 1, points: *meter}
    loads:
      electric: {file: day.csv, column: clinic_kw, repeat: daily}
      cooling:
        forecast: {file: day.csv, column: clinic_cooling_kw, repeat: daily}
        modbus: {host: 127.0.0.1, port: 5033, unit: 2, points: {power: *power}}
    devices:
      chiller:
        type: electric_chiller
        cooling_kw: 650
        cop: 4.5
        modbus: {host: 127.0.0.1, port: 5033, unit: 3, points: *device}
      ice:
        type: cold_store
        capacity_kwh: 1200
        charge_kw: 250
        discharge_kw: 250
        min_soc: 0.1
        max_soc: 0.9
        modbus: {host: 127.0.0.1, port: 5033, unit: 4, points: *store}

# These ties are virtual: each site holds its planned exchange, and shared energy is derived from
# the meters. A tie with a modbus or mqtt block is a converter, and gets a setpoint.
ties:
  - {between: [farm, factory], limit_kw: 900}
  - {between: [farm, clinic], limit_kw: 600}
  - {between: [factory, clinic], limit_kw: 400}
