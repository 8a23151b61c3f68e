title: Huawei SUN2000 without a battery, and its meter
source: The huawei-solar library and the evcc project's driver. No Huawei document was read.
notes:
  - Switch on Modbus TCP with an installer account. The unit is 1 through the dongle, and 0 directly.
  - The inverter takes one connection, and a second one throws the first off.
  - The limit has no timer and may be kept in flash, so it is written on change, within a daily budget.
common: {timeout: 10s, pause: 50ms, connect_pause: 1s}
maps:
  - kinds: [pv]
    points:
      power: {address: 32080, type: int32, scale: 0.001}
      energy: {address: 32106, type: uint32, scale: 0.01}
    control:
      modes:
        - name: limit
          writes: [{address: 40125, type: int16, value: share, scale: 0.001, stored: true}]
      release: [{address: 40125, type: int16, value: 1000, stored: true}]
  - kinds: [grid]
    points:
      power: {address: 37113, type: int32, scale: -0.001}
      export_energy: {address: 37119, type: int32, scale: 0.01}
      import_energy: {address: 37121, type: int32, scale: 0.01}
