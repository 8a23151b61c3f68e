title: Victron GX
source: Victron's Modbus TCP register list.
notes:
  - Switch on Modbus TCP in the GX device.
  - >-
    Control is left out. The ESS setpoints aim at grid power, not battery power, and neither their
    unit id nor their timeouts are confirmed.
common: {unit: 100}
maps:
  - kinds: [grid]
    sums:
      power:
        - {address: 820, type: int16, scale: 0.001}
        - {address: 821, type: int16, scale: 0.001}
        - {address: 822, type: int16, scale: 0.001}
  - kinds: [battery]
    points:
      power: {address: 842, type: int16, scale: -0.001}
      soc: {address: 843, scale: 0.01}
