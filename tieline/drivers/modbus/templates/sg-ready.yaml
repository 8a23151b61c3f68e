title: A heat pump's SG-Ready contacts, on coils 0 and 1 of a Modbus relay module
source: The table of states in the OpenEMS project, and users' reports on hold times.
notes:
  - A state is a request, not a power. Below 5 % of the rating the pump is blocked, and above 75 % it is raised.
  - A state is held for 10 minutes, and a block for at most 2 hours. The fallback is normal operation.
  - Both contacts are never closed together, which could start the electric heater.
  - SG-Ready has no watchdog. Set the relay module to open its contacts when the bus falls silent.
  - For other coils or another table of states, copy this file.
maps:
  - kinds: [heat_pump]
    settle: 10min
    control:
      follows_power: false
      modes:
        - name: blocked
          below: 0.05
          longest: 2h
          writes: [{table: coil, address: 1, value: 0}, {table: coil, address: 0, value: 1}]
        - name: raised
          above: 0.75
          writes: [{table: coil, address: 0, value: 0}, {table: coil, address: 1, value: 1}]
        - name: normal
          above: 0
          writes: &open [{table: coil, address: 0, value: 0}, {table: coil, address: 1, value: 0}]
      release: *open
