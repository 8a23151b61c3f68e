title: Fronius inverters without a battery, and the Fronius Smart Meter
source: Fronius's SunSpec register map, and reports from users of open-source drivers.
notes:
  - Switch on Modbus TCP and inverter control in the inverter. Both the integer and the float layout work.
  - A changed limit is switched off and on again, because some firmware ignores it otherwise.
  - A meter at the load position counts the other way round, which the load map allows for.
common: {timeout: 3s, write_function: 16, sunspec: {}}
maps:
  - {kinds: [pv], sunspec: {enable_limit: afresh}}
  - {kinds: [grid], unit: 200}
  - {kinds: [load], unit: 200, sunspec: {meter_positive: export}}
