title: SMA PV inverters
source: Register dumps of a Sunny Boy 3.6, by day and by night.
notes:
  - Switch on Modbus TCP, and active power by external setpoint, in the inverter.
  - The dumps show no revert timer. Set the inverter's own fallback and its timeout.
  - SMA asks for 10 s between commands, so limits act that much later.
  - The limit's enable flag may be kept in flash, so it is set once and left on.
common: {unit: 126, timeout: 3s, write_function: 16}
maps:
  - {kinds: [pv], min_interval: 10s, sunspec: {enable_limit: once}}
