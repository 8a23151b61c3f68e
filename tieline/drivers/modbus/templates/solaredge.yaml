title: SolarEdge inverters, with their meter and battery
source: >-
  SolarEdge's technical notes on SunSpec and power control. The word order of the battery's
  registers and the sign of its power are as the evcc project has them.
notes:
  - The inverter takes one connection, on port 1502 or 502.
  - The PV limit has no timer, so it stays if the controller dies.
  - With a battery, the inverter's AC power includes it, so measure PV with a meter of its own.
  - Battery control is left out, because it is not known which of its registers are kept in flash.
common: {port: 1502, timeout: 3s, word_order: little}
maps:
  - kinds: [pv]
    sunspec: {}
    control:
      modes:
        - name: limit
          writes: [{address: 0xF001, value: share, scale: 0.01}]
      release: [{address: 0xF001, value: 100}]
  - {kinds: [grid], sunspec: {meter_positive: export}}
  - kinds: [battery]
    points:
      power: {address: 0xE174, type: float32, scale: -0.001}
      soc: {address: 0xE184, type: float32, scale: 0.01}
