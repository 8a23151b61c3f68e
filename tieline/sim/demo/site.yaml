# Three made-up neighbours. The farm has power to spare that the grid pays little for, while the
# factory and the clinic buy dearly, so sharing pays.
currency: EUR
timezone: UTC
horizon: {step: 60min, length: 24h}
gas: {price_per_m3: 0.75, kwh_per_m3: 10}
tariff:
  buy: {file: data.csv, column: spot, offset: 0.13, published_at: "13:00"}
  sell: {file: data.csv, column: spot, scale: 0.6, published_at: "13:00"}
uncertainty:
  price: {deviation_per_kwh: 0.02, hours: 3}
  renewables: {scenarios: 5}
sites:
  farm:
    grid: {import_kw: 600, export_kw: 700}
    loads:
      electric: {history: {file: data.csv, column: farm_electric}}
    devices:
      solar:
        type: pv
        rated_kw: 1600
        forecast: {file: data.csv, column: farm_solar_forecast}
        history: {file: data.csv, column: farm_solar}
      turbine:
        type: wind
        rated_kw: 900
        forecast: {file: data.csv, column: farm_turbine_forecast}
        history: {file: data.csv, column: farm_turbine}
      battery:
        {type: battery, capacity_kwh: 2000, charge_kw: 600, discharge_kw: 600,
         min_soc: 0.1, max_soc: 0.9, initial_soc: 0.3, upkeep_per_kwh: 0.01}
  factory:
    grid: {import_kw: 1800, export_kw: 300}
    loads:
      electric: {history: {file: data.csv, column: factory_electric}}
      heat: {history: {file: data.csv, column: factory_heat}}
    devices:
      engine:
        {type: chp, electric_kw: 500, electric_efficiency: 0.38, heat_efficiency: 0.45,
         upkeep_per_kwh: 0.015}
      boiler: {type: boiler, heat_kw: 900, efficiency: 0.92}
      tank:
        {type: heat_store, capacity_kwh: 2500, charge_kw: 500, discharge_kw: 500,
         min_soc: 0.1, max_soc: 0.9, upkeep_per_kwh: 0.001}
      mill: {type: shiftable_load, in_fraction: 0.1, out_fraction: 0.1, compensation_per_kwh: 0.02}
  clinic:
    grid: {import_kw: 1200, export_kw: 200}
    loads:
      electric: {history: {file: data.csv, column: clinic_electric}}
      heat: {history: {file: data.csv, column: clinic_heat}}
      cooling: {history: {file: data.csv, column: clinic_cooling}}
    devices:
      roof:
        type: pv
        rated_kw: 200
        forecast: {file: data.csv, column: clinic_roof_forecast}
        history: {file: data.csv, column: clinic_roof}
      heat_pump: {type: heat_pump, heat_kw: 450, cop: 3.2}
      chiller: {type: electric_chiller, cooling_kw: 650, cop: 4.5}
      ice:
        {type: cold_store, capacity_kwh: 1200, charge_kw: 250, discharge_kw: 250,
         min_soc: 0.1, max_soc: 0.9, upkeep_per_kwh: 0.001}
      battery:
        {type: battery, capacity_kwh: 500, charge_kw: 250, discharge_kw: 250,
         min_soc: 0.1, max_soc: 0.9, upkeep_per_kwh: 0.01}
ties:
  - {between: [farm, factory], limit_kw: 900}
  - {between: [farm, clinic], limit_kw: 600}
  - {between: [factory, clinic], limit_kw: 400}
