# The shop has a tie to the mill alone. farm.yaml says how to run them.

# Currency, zone and horizon must be the same in all files. The tariff may differ.
timezone: Europe/Berlin
horizon: {step: 1h, length: 24h}
tariff: {buy: 0.30, sell: 0.07}

federation:
  mqtt:
    host: 127.0.0.1
    tls:
      ca_file: keys/authority.crt
      certificate_file: keys/shop.crt
      key_file: keys/shop.key

sites:
  shop:
    grid:
      import_kw: 120
      export_kw: 50
      connection_kw: 150            # holds at the meter, whatever the neighbours do
      modbus: {host: 127.0.0.1, port: 5045, template: sunspec}
    loads:
      electric: {file: shop.csv, column: load_kw, repeat: daily}
    devices:
      battery:
        type: battery
        capacity_kwh: 80
        charge_kw: 30
        discharge_kw: 30
        upkeep_per_kwh: 0.01
        modbus: {host: 127.0.0.1, port: 5046, template: sunspec}

# This site comes first. The neighbour's file has the same limit, loss and fee.
ties:
  - {between: [shop, mill], limit_kw: 80, fee_per_kwh: 0.01}

http: {listen: "127.0.0.1:9473"}
state_dir: state-shop
