title: SMA Sunny Island
source: >-
  SMA's Modbus profile. The unit id, the signs and the 60 s within which to repeat a command are as
  the evcc and OpenEMS projects have them.
notes:
  - SMA asks for 10 s between commands and gives 5 to 10 s to react, so limits act that much later.
  - What the inverter does when commands stop is not confirmed. Test it.
  - It does not cover the Sunny Tripower Storage 60 or Storage X.
common: {unit: 3, timeout: 3s, write_function: 16}
maps:
  - kinds: [battery]
    watchdog: 60s
    min_interval: 10s
    points:
      power: {address: 30775, type: int32, scale: 0.001, missing: 0x80000000}
      soc: {address: 30845, type: uint32, scale: 0.01, missing: 0xFFFFFFFF}
      import_energy: {address: 30595, type: uint32, scale: 0.001, missing: 0xFFFFFFFF}
      export_energy: {address: 30597, type: uint32, scale: 0.001, missing: 0xFFFFFFFF}
    control:
      modes:
        - name: external
          writes:
            - {address: 40149, type: int32, value: power, scale: 0.001}
            - {address: 40151, type: uint32, value: 802}
      release: [{address: 40151, type: uint32, value: 803}]
  - kinds: [grid]
    sums:
      power:
        - {address: 30865, type: int32, scale: 0.001, missing: 0x80000000}
        - {address: 30867, type: int32, scale: -0.001, missing: 0x80000000}
