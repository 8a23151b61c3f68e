# yaml-language-server: $schema=$schema_file
#
# A Tieline site file around your own load. It can be back-tested as it stands.
# All else is an example. Put in your own figures, and take the # off the blocks that you need.
# Power is in kW, energy in kWh, and state of charge a fraction. Paths are relative to this file.

currency: EUR
timezone: $timezone
horizon: {step: $step, length: 24h}

tariff:
  # Money per kWh, as a number, a table by local time, a file or a provider's address.
  buy:
    time_of_use:
      - {hours: 7-21, price_per_kwh: 0.32}
      - {price_per_kwh: 0.18}
  sell: 0.07

sites:
  plant:
    grid: {import_kw: $grid_kw, export_kw: $grid_kw}

    loads:
      electric:
        # Your export. $totals
        history: $history

      # A heat load, which needs the heat pump below. It can have a history too.
      # heat: {forecast: $heat_kw}

    devices:
      battery:
        type: battery
        capacity_kwh: $battery_kwh
        charge_kw: $battery_kw
        discharge_kw: $battery_kw
        min_soc: 0.1
        max_soc: 0.9
        # Wear on each kWh in either direction, about its price per kWh / (2 x its cycle life).
        # With 0 it cycles for the smallest spread, and the savings look too good.
        upkeep_per_kwh: 0.02

      # A heat pump and a buffer tank, for the heat load above.
      # heat_pump: {type: heat_pump, heat_kw: $mean_kw, cop: 3}
      # tank: {type: heat_store, capacity_kwh: $tank_kwh, charge_kw: $heat_kw, discharge_kw: $heat_kw}

  # A second site. For its own export, `tieline series FILE` prints the block for a history.
  # neighbour:
  #   grid: {import_kw: $grid_kw, export_kw: $grid_kw}
  #   loads:
  #     electric: {forecast: $mean_kw}

# A tie, over which the two sites share power. It needs the second site.
# ties: [{between: [plant, neighbour], limit_kw: $mean_kw}]
