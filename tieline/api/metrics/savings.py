"""Metrics of the saving against passive operation."""

from collections.abc import Callable

from tieline.api.metrics.definition import Definition, Samples, single
from tieline.api.status import Status
from tieline.savings.figures import Figures


def _assessed(status: Status) -> dict[tuple[str, str], Figures]:
    return {
        (site, period): status.savings.sites.get(period, {}).get(site, Figures())
        for period in ("day", "month", "all")
        for site in status.config.sites
    }


def _of_periods(name: str, text: str, read: Callable[[Figures], float | None]) -> Definition:
    def samples(status: Status) -> Samples:
        return {labels: read(figures) for labels, figures in _assessed(status).items()}

    return Definition(name, text, ("site", "period"), samples)


def _parts(status: Status) -> Samples:
    return {
        (*labels, part): amount
        for labels, figures in _assessed(status).items()
        for part, amount in figures.savings.items()
    }


DEFINITIONS = (
    Definition(
        "saving",
        "The saving against passive operation, by its part: energy, peak, sharing, stored.",
        ("site", "period", "part"),
        _parts,
    ),
    _of_periods("metered_cost", "The metered bill, after payments.", lambda f: f.cost),
    _of_periods("passive_cost", "The bill of passive operation.", lambda f: f.passive_cost),
    _of_periods("battery_cycles", "Equivalent full cycles.", lambda f: f.battery_cycles),
    single(
        "savings_up",
        "0 while a day's saving cannot be worked out.",
        lambda status: status.savings_error is None,
    ),
)
