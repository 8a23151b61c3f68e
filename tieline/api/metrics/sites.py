"""Metrics of each site's grid connection and prices."""

from urllib.parse import quote

from tieline.api.metrics.definition import WATTS_PER_KW, Definition, Samples, each
from tieline.api.status import Status


def _exchange_watts(status: Status) -> dict[str, float]:
    return {site: kw * WATTS_PER_KW for site, kw in status.grid_exchange_kw.items()}


def _limits_watts(status: Status) -> Samples:
    return {
        (name, direction): kw * WATTS_PER_KW
        for name, site in status.config.sites.items()
        for direction, kw in (("import", site.grid.import_kw), ("export", site.grid.export_kw))
    }


def _peaks_watts(status: Status) -> dict[str, float]:
    return {site: kw * WATTS_PER_KW for site, kw in status.peaks_kw.items()}


def _grid_prices(status: Status) -> Samples:
    return {
        (name, direction): price
        for name, site in status.target.items()
        for direction, price in (("import", site.buy), ("export", site.sell))
    }


def _marginal_prices(status: Status) -> Samples:
    return {
        (name, carrier): price
        for name, site in status.target.items()
        for carrier, price in site.marginal_prices.items()
    }


DEFINITIONS = (
    Definition(
        "site_info",
        "Always 1. The percent-encoded name lets a dashboard select a site of any name.",
        ("site", "encoded"),
        lambda status: {(site, quote(site, safe="")): 1 for site in status.config.sites},
    ),
    each(
        "site",
        "grid_exchange_watts",
        "What is bought from the grid: the meter's power, less what virtual ties bring.",
        _exchange_watts,
    ),
    Definition(
        "grid_limit_watts",
        "The most that may be bought (import) or sold (export).",
        ("site", "direction"),
        _limits_watts,
    ),
    each("site", "peak_import_watts", "The month's highest 15-minute import.", _peaks_watts),
    each(
        "site",
        "site_shortfall",
        "1 while the site's devices cannot keep a limit or supply a load.",
        lambda status: {s: s in status.shortfalls for s in status.config.sites},
    ),
    Definition(
        "grid_price_per_kwh",
        "The present price of buying (import) or selling (export).",
        ("site", "direction"),
        _grid_prices,
    ),
    Definition(
        "marginal_price_per_kwh",
        "What one more kWh of load would cost now.",
        ("site", "carrier"),
        _marginal_prices,
    ),
)
