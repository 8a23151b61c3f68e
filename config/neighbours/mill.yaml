# The mill buys from the farm, and passes power on to the shop. farm.yaml says how to run them.

# Currency, zone and horizon must be the same in all files. The tariff may differ.
timezone: Europe/Berlin
horizon: {step: 1h, length: 24h}
tariff: {buy: 0.30, sell: 0.07}

federation:
  mqtt:
    host: 127.0.0.1
    tls:
      ca_file: keys/authority.crt
      certificate_file: keys/mill.crt
      key_file: keys/mill.key

sites:
  mill:
    grid:
      import_kw: 300
      export_kw: 100
      connection_kw: 400            # holds at the meter, whatever the neighbours do
      modbus: {host: 127.0.0.1, port: 5044, template: sunspec}
    loads:
      electric: {file: mill.csv, column: load_kw, repeat: daily}

# This site comes first. The neighbour's file has the same limit, loss and fee.
ties:
  - {between: [mill, farm], limit_kw: 250}
  - {between: [mill, shop], limit_kw: 80, fee_per_kwh: 0.01}

http: {listen: "127.0.0.1:9472"}
state_dir: state-mill
