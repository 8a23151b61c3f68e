title: Kostal Plenticore
source: The evcc project's driver and its users' reports. No Kostal document was read.
notes:
  - Switch on external battery control over Modbus. Set `watchdog` to the timeout that you choose there.
  - Word order is a setting of the inverter. If it is big-endian, set `word_order` to big.
  - The battery holds its last power, the fallback included, until that timeout ends.
  - The PV map reads AC power, which includes a battery. With one, set `sunspec.dc_inputs` and `read_only`.
common: {port: 1502, unit: 71, timeout: 3s, word_order: little}
maps:
  - kinds: [battery]
    sunspec: {models: [802]}
    watchdog: 60s
    points:
      setpoint: {address: 1034, type: float32, scale: 0.001}
  - {kinds: [pv], sunspec: {models: [123]}}
