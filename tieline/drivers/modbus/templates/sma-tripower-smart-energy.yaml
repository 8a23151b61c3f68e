title: SMA Sunny Tripower Smart Energy
source: SMA's Modbus profile. The unit id and the choice of registers are as the evcc project has them.
notes:
  - A power is asked for by making the lowest and the highest power of one direction equal. For discharge this is inferred from the names of the registers.
  - SMA asks for 10 s between commands and gives 5 to 10 s to react, so limits act that much later.
  - What the inverter does when commands stop is not confirmed. Test it.
  - It does not cover the Sunny Tripower Storage 60 or Storage X.
common: {unit: 3, timeout: 3s}
maps:
  - kinds: [battery]
    watchdog: 60s
    min_interval: 10s
    points:
      soc: {address: 30845, type: uint32, scale: 0.01, missing: 0xFFFFFFFF}
    sums:
      power:
        - {address: 31395, type: uint32, scale: 0.001, missing: 0xFFFFFFFF}
        - {address: 31393, type: uint32, scale: -0.001, missing: 0xFFFFFFFF}
    control:
      modes:
        - name: charge
          below: 0
          writes:
            - {address: 40236, type: uint32, value: 2289}
            - {address: 40793, type: uint32, value: power, scale: -0.001}
            - {address: 40795, type: uint32, value: power, scale: -0.001}
            - {address: 40797, type: uint32, value: 0}
            - {address: 40799, type: uint32, value: 0}
            - {address: 40801, type: int32, value: 0}
        - name: discharge
          above: 0
          writes:
            - {address: 40236, type: uint32, value: 2290}
            - {address: 40793, type: uint32, value: 0}
            - {address: 40795, type: uint32, value: 0}
            - {address: 40797, type: uint32, value: power, scale: 0.001}
            - {address: 40799, type: uint32, value: power, scale: 0.001}
            - {address: 40801, type: int32, value: 0}
        - name: hold
          writes:
            - {address: 40236, type: uint32, value: 2424}
            - {address: 40793, type: uint32, value: 0}
            - {address: 40795, type: uint32, value: 0}
            - {address: 40797, type: uint32, value: 0}
            - {address: 40799, type: uint32, value: 0}
            - {address: 40801, type: int32, value: 0}
      release:
        - {address: 40236, type: uint32, value: 2424}
        - {address: 40793, type: uint32, value: 0}
        - {address: 40795, type: uint32, value: rating, scale: 0.001}
        - {address: 40797, type: uint32, value: 0}
        - {address: 40799, type: uint32, value: rating, scale: 0.001}
        - {address: 40801, type: int32, value: 0}
  - kinds: [grid]
    sums:
      power:
        - {address: 30865, type: int32, scale: 0.001, missing: 0x80000000}
        - {address: 30867, type: int32, scale: -0.001, missing: 0x80000000}
