# A swimming pool with a CHP unit, a boiler, a heat pump and a tank. The meter and the CHP unit are
# on Modbus, and the building's automation publishes the rest over MQTT.
#
#   tieline simulate config/heat-and-power/site.yaml --speed 60 --broker
#   tieline run config/heat-and-power/site.yaml --simulated-clock     # in a second terminal
#
# Leave out --broker if one is already running on this machine.

timezone: Europe/Berlin
gas: {price_per_m3: 0.7, kwh_per_m3: 10}

tariff:
  buy:
    time_of_use:
      - {hours: 7-21, days: mon-fri, price_per_kwh: 0.28}
      - {price_per_kwh: 0.13}
  sell: 0.05
  demand_charge_per_kw: 9           # on each month's highest quarter-hour

mqtt:
  host: 127.0.0.1
  port: 1883
  # username: tieline
  # password: {credential: tieline-mqtt}     # or {env: NAME}; never the password itself
  # tls: {ca_file: ca.crt}

sites:
  pool:
    grid:
      import_kw: 600
      export_kw: 200
      modbus:
        host: 127.0.0.1
        port: 5025
        points:
          power: {address: 0, table: input, type: int32, scale: 0.001}

    loads:
      electric: {file: day.csv, column: electric_kw, repeat: daily}
      heat:
        forecast: {file: day.csv, column: heat_kw, repeat: daily}
        mqtt:                       # a heat meter lets control follow the real demand
          points:
            power: {topic: pool/heat_meter, field: power_w, scale: 0.001}

    devices:
      engine:
        type: chp
        electric_kw: 250
        electric_efficiency: 0.37
        heat_efficiency: 0.48
        min_load_kw: 125            # it is off, or at least at this power
        start_cost: 8
        min_run: 2h
        min_rest: 30min
        ramp_kw_per_min: 50
        upkeep_per_kwh: 0.02
        modbus:
          host: 127.0.0.1
          port: 5026
          points:
            power: {address: 0, table: input, type: int16, scale: 0.1}
            running: {address: 1, table: input}
            fault: {address: 2, table: input}
            setpoint: {address: 0, type: int16, scale: 0.1}

      boiler:
        type: boiler
        heat_kw: 500
        efficiency: 0.93
        fallback_kw: 190            # the base load, so that the pool stays warm without control
        mqtt:                       # obeys tieline/pool/boiler/setpoint
          points:
            power: {topic: pool/boiler, field: heat_kw}

      heat_pump:
        type: heat_pump
        heat_kw: 250
        cop: 3.6
        mqtt:
          points:
            power: {topic: pool/heat_pump/heat}      # no field: a bare number
            # This one takes plain watts on a topic of its own.
            setpoint: {topic: pool/heat_pump/set, scale: 0.001, decimals: 0}

      tank:
        type: heat_store
        capacity_kwh: 1200
        charge_kw: 300
        discharge_kw: 300
        min_soc: 0.1
        max_soc: 0.9
        loss_per_hour: 0.004
        mqtt:
          points:
            power: {topic: pool/tank, field: heat_kw}
            soc: {topic: pool/tank, field: level_percent, scale: 0.01}
