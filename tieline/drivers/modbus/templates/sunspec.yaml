title: Any SunSpec inverter, meter or battery
source: >-
  The SunSpec model definitions, and register dumps of an SMA Sunny Boy, a FIMER PVS and a
  simulator of the 700 series.
notes:
  - The models do not fix a meter's sign. Check that import reads positive, or set `sunspec.meter_positive`.
  - >-
    Model 124 is given a window of no width, as in Fronius's Modbus manual. That model 704 is
    positive on discharge is inferred from its definition. Watch the first commands.
  - A hybrid inverter's AC power holds both PV and battery. Use its maker's template, or `sunspec.dc_inputs`.
common: {timeout: 3s, write_function: 16, sunspec: {}}
maps:
  - kinds: [grid, load, pv, wind, battery]
