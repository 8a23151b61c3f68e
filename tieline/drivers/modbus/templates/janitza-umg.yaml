title: Janitza UMG 96RM and UMG 604 meters
source: Janitza's Modbus address lists.
notes:
  - That consumption reads positive is not confirmed, nor is the sign of the export counter. Check both.
  - The counters are 32-bit floats in Wh, with steps of 64 Wh at 1 GWh.
common: {max_gap: 40}
maps:
  - kinds: [grid, load]
    points:
      power: &power {address: 19026, type: float32, scale: 0.001}
      import_energy: &forward {address: 19068, type: float32, scale: 0.001}
      export_energy: {address: 19076, type: float32, scale: 0.001}
  - kinds: [pv, wind, chp]
    points: {power: *power, energy: *forward}
