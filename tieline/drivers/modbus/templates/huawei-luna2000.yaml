title: Huawei SUN2000 with a LUNA2000 battery, and its meter
source: The huawei-solar library and the evcc project's driver. No Huawei document was read.
notes:
  - Switch on Modbus TCP with an installer account, and allow charging from the grid.
  - The inverter takes one connection. The unit is 1 through the dongle, and 0 directly.
  - A forced charge or discharge lasts 2 minutes unless it is repeated. Rest is asked for as a discharge of 0 W, so check that the battery rests.
  - The powers may be kept in flash, so they are written on change, within a daily budget.
  - PV power is DC, and read only, since the inverter's limit would also bind the battery.
common: {timeout: 10s, pause: 50ms, connect_pause: 1s}
maps:
  - kinds: [battery]
    watchdog: 2min
    stored_writes_per_day: 300
    points:
      soc: {address: 37760, scale: 0.001}
      power: {address: 37765, type: int32, scale: -0.001}
    control:
      modes:
        - name: charge
          below: 0
          writes:
            - {address: 47247, type: uint32, value: power, scale: -0.001, stored: true}
            - &two_minutes {address: 47083, value: 2, stored: true}
            - &by_duration {address: 47246, value: 0, stored: true}
            - {address: 47100, value: 1}
        - name: discharge
          writes:
            - {address: 47249, type: uint32, value: power, scale: 0.001, stored: true}
            - *two_minutes
            - *by_duration
            - {address: 47100, value: 2}
      release: [{address: 47100, value: 0}]
  - kinds: [pv]
    points:
      power: {address: 32064, type: int32, scale: 0.001}
  - kinds: [grid]
    points:
      power: {address: 37113, type: int32, scale: -0.001}
      export_energy: {address: 37119, type: int32, scale: 0.01}
      import_energy: {address: 37121, type: int32, scale: 0.01}
