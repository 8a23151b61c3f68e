# Two sites that between them bring out each optional field of the outputs.
horizon: {step: 1h, length: 3h}
gas: {price_per_m3: 0.8, kwh_per_m3: 10}
tariff: {buy: 0.3, sell: 0.1, demand_charge_per_kw: 1}
uncertainty: {price: {deviation_per_kwh: 0.01, hours: 1}, renewables: {scenarios: 2}}
sites:
  farm:
    grid: {import_kw: 500, export_kw: 500, exchange: firm, imbalance_per_kwh: 0.1}
    loads: {electric: 10}
    devices:
      roof: {type: pv, rated_kw: 200, history: {file: data.csv, column: sun_kw}}
      pack: {type: battery, capacity_kwh: 100, charge_kw: 50, discharge_kw: 50}
      engine: {type: chp, electric_kw: 100, electric_efficiency: 0.4, heat_efficiency: 0}
      flex: {type: shiftable_load, in_fraction: 0.1, out_fraction: 0.1}
  mill:
    grid: {import_kw: 500, export_kw: 500}
    loads: {electric: {history: {file: data.csv, column: load_kw}}}
ties:
- {between: [farm, mill], limit_kw: 100}
