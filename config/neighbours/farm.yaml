# One of three owners who share power, each with a daemon of their own: see docs/sharing.md.
# The farm has solar power to spare. It is tied to the mill, and the mill to the shop.
#
#   cd config/neighbours
#   sh make-keys.sh farm mill shop
#   mosquitto -c mosquitto.conf     # not as root, or it cannot read the keys
#   tieline simulate farm.yaml      # each in a terminal of its own, and the same
#   tieline run farm.yaml           # for mill.yaml and shop.yaml

# Currency, zone and horizon must be the same in all files. The tariff may differ.
timezone: Europe/Berlin
horizon: {step: 1h, length: 24h}
tariff: {buy: 0.30, sell: 0.07}

federation:
  mqtt:
    host: 127.0.0.1
    tls:
      ca_file: keys/authority.crt
      certificate_file: keys/farm.crt
      key_file: keys/farm.key

sites:
  farm:
    grid:
      import_kw: 100
      export_kw: 300
      connection_kw: 350            # holds at the meter, whatever the neighbours do
      modbus: {host: 127.0.0.1, port: 5041, template: sunspec}
    loads:
      electric: {file: farm.csv, column: load_kw, repeat: daily}
    devices:
      solar:
        type: pv
        rated_kw: 300
        forecast: {file: farm.csv, column: solar_kw, repeat: daily}
        modbus: {host: 127.0.0.1, port: 5042, template: sunspec}
      battery:
        type: battery
        capacity_kwh: 200
        charge_kw: 80
        discharge_kw: 80
        upkeep_per_kwh: 0.01
        modbus: {host: 127.0.0.1, port: 5043, template: sunspec}

# This site comes first. The neighbour's file has the same limit, loss and fee.
ties:
  - {between: [farm, mill], limit_kw: 250}

http: {listen: "127.0.0.1:9471"}
state_dir: state-farm
