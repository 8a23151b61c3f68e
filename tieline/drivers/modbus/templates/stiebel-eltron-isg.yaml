title: Stiebel Eltron heat pumps, by the SG-Ready inputs of the ISG gateway
source: The evcc project's driver and its users' reports. No Stiebel Eltron document was read.
notes:
  - Switch on SG-Ready in the ISG.
  - The two inputs are the reverse of the usual contacts, as evcc has them. Check the state that the ISG shows.
  - States, hold times and the fallback are those of `sg-ready`. There is no watchdog.
  - The inputs may be kept in flash, so they are written on change only.
maps:
  - kinds: [heat_pump]
    settle: 10min
    control:
      follows_power: false
      modes:
        - name: blocked
          below: 0.05
          longest: 2h
          writes: [{address: 4001, value: 0, stored: true}, {address: 4002, value: 1, stored: true}]
        - name: raised
          above: 0.75
          writes: [{address: 4002, value: 0, stored: true}, {address: 4001, value: 1, stored: true}]
        - name: normal
          above: 0
          writes: &open
            - {address: 4001, value: 0, stored: true}
            - {address: 4002, value: 0, stored: true}
      release: *open
