"""A farm with PV and a battery beside a mill, small enough to check by hand."""

import yaml

AT = "2025-03-10T00:00"
SITE = """
timezone: Europe/Berlin
horizon: {step: 1h, length: 3h}
tariff: {buy: {file: series.csv, column: buy}, sell: 0.1}
sites:
  farm:
    grid: {import_kw: 500, export_kw: 500}
    devices:
      pv: {type: pv, scenarios: {file: sun.csv}}
      battery: {type: battery, capacity_kwh: 100, charge_kw: 0, discharge_kw: 0}
  mill:
    grid: {import_kw: 500, export_kw: 500}
    loads: {electric: 150}
ties:
- {between: [farm, mill], limit_kw: 100}
"""


def write_site(folder, change=lambda site: None):
    """In the second hour the farm has 100 or 200 kW. Sending 100 kWh saves 30 and costs 10."""
    hours = [f"2025-03-10T0{hour}:00+01:00" for hour in range(3)]
    tables = {
        "series.csv": ("time,buy", ["0.3", "0.3", "0.3"]),
        "sun.csv": ("time,dull,bright", ["0,0", "100,200", "0,0"]),
    }
    for name, (header, rows) in tables.items():
        lines = [header, *map(",".join, zip(hours, rows, strict=True))]
        (folder / name).write_text("\n".join(lines))
    site = yaml.safe_load(SITE)
    change(site)
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    return folder / "site.yaml"
