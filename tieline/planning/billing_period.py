"""Demand charges as one day's plan must see them, although they span a month or a year."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from tieline.config.devices import ShiftableLoad
from tieline.config.fields import Carrier
from tieline.forecast.fitting import otherwise
from tieline.forecast.load_errors import FEWEST_DAYS
from tieline.metering.demand import in_window
from tieline.optimizer.problem import PeakCharge, SiteProblem, Steps
from tieline.planning.recent_past import RecentPast
from tieline.planning.residual_load import THERMAL, FirmSupply, PooledStorage
from tieline.series import Floats

_BISECTIONS = 12


def with_starting_peaks(
    site: SiteProblem, supply: FirmSupply, past: RecentPast
) -> tuple[PeakCharge, ...]:
    """The charges, each free up to the peak that its period will reach anyway.

    That is the lowest threshold that the stores could have held on each day of the last weeks.
    """
    loads = dict(past.loads_kw)
    for carrier in loads.keys() & THERMAL:
        loads[carrier] = loads[carrier] - PooledStorage.of(site.site, carrier).discharge_kw
    residual = supply.residual_kw(Carrier.ELECTRIC, loads, past.generation_kw)
    storage, timeline = PooledStorage.of(site.site, Carrier.ELECTRIC), past.timeline

    def raised(charge: PeakCharge) -> PeakCharge:
        charged = residual
        if charge.terms is not None:
            is_inside = in_window(charge.terms, timeline.edges[:-1], timeline.zone)
            charged = np.where(is_inside | np.isnan(residual), residual, -inf)
        if not len(days := _measured_days(past, charged)):
            return charge
        level = holdable_kw(days, storage).max()
        return replace(charge, paid_kw=max(charge.paid_kw, float(level)))

    return tuple(map(raised, site.peak_charges))


def holdable_kw(days_kw: Floats, storage: PooledStorage) -> Floats:
    """[day], the lowest threshold of import that could be held on such a day, and on its repeat."""
    twice = np.tile(days_kw, 2)
    high = twice.max(axis=1).clip(min=0.0)
    low = (high - storage.discharge_kw).clip(min=0.0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        drained = storage.drain_kw(twice - middle[:, None]).cumsum(axis=1) * 24 / days_kw.shape[1]
        deepest = (drained - np.minimum.accumulate(drained, axis=1).clip(max=0.0)).max(axis=1)
        holds = (deepest <= storage.usable_kwh) & (drained[:, -1] <= 0)
        low, high = np.where(holds, low, middle), np.where(holds, middle, high)
    return np.asarray(high)


def with_daily_shares(
    site: SiteProblem, supply: FirmSupply, past: RecentPast, steps: Steps
) -> tuple[PeakCharge, ...]:
    """The charges, with only the horizon's share of their price on import that every day can use.

    What such import gains today it gains on each day that is left, and the charge is paid once.
    Import beyond an ordinary day's is rare, and bears the whole price. So does a period that has
    not begun, since today's gains are not among its own.
    """
    ordinary_kw, now = _ordinary_import_kw(site, supply, past, steps), steps.edges[0]

    def split(charge: PeakCharge) -> Iterator[PeakCharge]:
        level = float(ordinary_kw[charge.counts].max(initial=0.0))
        if charge.period[0] > now or level <= charge.paid_kw:
            yield charge
        else:
            yield replace(charge, is_daily_share=True)
            yield replace(charge, price_per_kw=0.0, paid_kw=level)

    parts = tuple(part for charge in site.peak_charges for part in split(charge))
    return shared_until(parts, steps, inf)


def shared_until(
    charges: tuple[PeakCharge, ...], steps: Steps, end: float
) -> tuple[PeakCharge, ...]:
    """The charges, with each daily share spread over the time up to its period's end, or `end`."""
    found, (now, horizon) = list(charges), steps.edges[[0, -1]]
    for index, charge in enumerate(charges):
        if charge.is_daily_share:
            rest = charges[index + 1]
            price = charge.price_per_kw + rest.price_per_kw
            share = (horizon - now) / (max(min(charge.period[1], end), horizon) - now)
            found[index] = replace(charge, price_per_kw=share * price)
            found[index + 1] = replace(rest, price_per_kw=(1 - share) * price)
    return tuple(found)


def _ordinary_import_kw(
    site: SiteProblem, supply: FirmSupply, past: RecentPast, steps: Steps
) -> Floats:
    """[step], the most that an ordinary day would import if only the price of energy counted."""

    def expected_kw(carrier: Carrier) -> Floats:
        load = site.load_kw(carrier)
        if carrier in past.loads_kw and len(days := _measured_days(past, past.loads_kw[carrier])):
            return load.clip(max=float(np.median(days.max(axis=1))))
        return load

    def charging_kw(carrier: Carrier) -> Floats:
        storage = PooledStorage.of(site.site, carrier)
        if not storage.charge_kw:
            return np.zeros(steps.count)
        filling = int(storage.usable_kwh / storage.charge_kw * 3600 / steps.seconds)
        is_cheapest = site.buy <= np.sort(site.buy)[min(filling, steps.count - 1)]
        pays = site.buy < site.buy.max() * storage.charge_efficiency * storage.discharge_efficiency
        return np.where(is_cheapest & pays, storage.charge_kw, 0.0)

    devices = site.site.devices.values()
    movable = sum(each.in_fraction for each in devices if isinstance(each, ShiftableLoad))
    drawn = expected_kw(Carrier.ELECTRIC) * (1 + movable * (site.buy < site.buy.mean()))
    drawn = drawn + charging_kw(Carrier.ELECTRIC)
    for carrier in THERMAL:
        drawn = drawn + supply.electricity_kw(carrier, expected_kw(carrier) + charging_kw(carrier))
    return np.asarray(drawn - sum(site.probabilities @ kw for kw in site.available_kw.values()))


def _measured_days(past: RecentPast, values: Floats) -> Floats:
    """[day, quarter-hour], the days that were mostly measured, or none if those are too few."""
    days = past.by_day(values)
    days = days[np.isnan(days).mean(axis=1) < 0.5]
    return otherwise(days if len(days) >= FEWEST_DAYS else days[:0], 0.0)
