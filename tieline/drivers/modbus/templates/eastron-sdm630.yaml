title: Eastron SDM630 meter
source: Eastron's Modbus protocol document, and a register dump of a real meter.
notes:
  - Power is positive in the direction that the meter calls import. If it is wired backwards, set `invert`.
common: {max_registers: 80, max_gap: 20}
maps:
  - kinds: [grid, load]
    points:
      power: &power {address: 52, table: input, type: float32, scale: 0.001}
      import_energy: &forward {address: 72, table: input, type: float32}
      export_energy: {address: 74, table: input, type: float32}
  - kinds: [pv, wind, chp]
    points: {power: *power, energy: *forward}
