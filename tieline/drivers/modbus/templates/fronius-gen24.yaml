title: Fronius GEN24 with a battery
source: Fronius's SunSpec register map and Modbus manual, and the evcc project's use of model 160.
notes:
  - This is for two PV inputs. With more, the battery's inputs move up, so set `sunspec.dc_inputs`.
  - PV and battery power are DC. PV is read only, since the inverter's limit would also bind the battery.
  - Allow charging from the grid in the inverter.
  - Do not use it for a Symo Hybrid, which has no revert timer on its battery control.
common: {timeout: 3s, write_function: 16, sunspec: {}}
maps:
  - {kinds: [battery], sunspec: {models: [124], dc_inputs: [4, -3]}}
  - {kinds: [pv], read_only: true, sunspec: {dc_inputs: [1, 2]}}
  - {kinds: [grid], unit: 200}
