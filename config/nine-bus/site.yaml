# An estate on its own nine-bus feeder, with a solar field at the far end of a long line.
# At noon the field would raise the voltage there past 1.05 pu, so the plan charges the battery next
# to it and curtails the rest. Set max_voltage_pu to 1.1 to see what the limit costs.
#
#   pip install 'tieline[feeder]'
#   tieline plan config/nine-bus/site.yaml
#
#   station - workshop - barns - pumps - field
#      |          |
#    office     dairy
#      |
#    houses - school

timezone: Europe/Berlin
horizon: {step: 60min, length: 24h}
gas: {price_per_m3: 0.75, kwh_per_m3: 10}

tariff:
  buy:
    time_of_use:
      - {hours: 23-7, price_per_kwh: 0.16}
      - {hours: 17-21, price_per_kwh: 0.34}
      - {price_per_kwh: 0.24}
  sell: 0.09

sites:
  estate:
    grid: {import_kw: 1000, export_kw: 1000}

    loads:
      electric: {file: day.csv, column: load_kw, repeat: daily}
      heat: 150

    devices:
      solar:
        type: pv
        bus: field
        rated_kw: 1000
        forecast: {file: day.csv, column: solar_kw, repeat: daily}
      battery:
        type: battery
        bus: pumps
        capacity_kwh: 600
        charge_kw: 200
        discharge_kw: 200
        min_soc: 0.1
        max_soc: 0.9
        upkeep_per_kwh: 0.02
      engine:
        type: chp
        bus: dairy
        electric_kw: 150
        electric_efficiency: 0.36
        heat_efficiency: 0.48
        upkeep_per_kwh: 0.02
      heat_pump: {type: heat_pump, bus: dairy, heat_kw: 200, cop: 3.2}

    feeder:
      voltage_kv: 3.3
      grid_bus: station
      min_voltage_pu: 0.95
      max_voltage_pu: 1.05
      buses:                        # the site's electric load is spread by these shares
        station: {}
        workshop: {load_share: 20, power_factor: 0.9}
        barns: {load_share: 10, power_factor: 0.95}
        pumps: {load_share: 10, power_factor: 0.85}
        field: {}
        dairy: {load_share: 20, power_factor: 0.92}
        office: {load_share: 10, power_factor: 0.98}
        houses: {load_share: 20, power_factor: 0.98}
        school: {load_share: 10, power_factor: 0.98}
      lines:
        - {between: [station, workshop], resistance_ohm: 0.20, reactance_ohm: 0.08, limit_a: 200}
        - {between: [workshop, barns], resistance_ohm: 0.30, reactance_ohm: 0.10, limit_a: 170}
        - {between: [barns, pumps], resistance_ohm: 0.35, reactance_ohm: 0.12, limit_a: 170}
        - {between: [pumps, field], resistance_ohm: 0.30, reactance_ohm: 0.10, limit_a: 170}
        - {between: [workshop, dairy], resistance_ohm: 0.25, reactance_ohm: 0.08, limit_a: 100}
        - {between: [station, office], resistance_ohm: 0.20, reactance_ohm: 0.08, limit_a: 100}
        - {between: [office, houses], resistance_ohm: 0.40, reactance_ohm: 0.12, limit_a: 100}
        - {between: [houses, school], resistance_ohm: 0.30, reactance_ohm: 0.10, limit_a: 100}
