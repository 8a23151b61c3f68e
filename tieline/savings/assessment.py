"""The assessment of a site's day: its metered bill beside that of passive operation."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from tieline.billing.allocation import inward_kw
from tieline.billing.day import DayAccount
from tieline.billing.metered import HOURS, Readings, SiteDay, day_edges, site_day
from tieline.config.devices import Battery, Storage
from tieline.config.equipment import Key, grid_key, tie_key
from tieline.config.fields import Carrier
from tieline.config.site import Config
from tieline.metering.interval import Intervals
from tieline.optimizer.problem import yields_by_step
from tieline.planning import Inputs, LiveData
from tieline.savings.day import AssessedDay, Closing
from tieline.savings.figures import Figures
from tieline.savings.operation import DayPrices, Operation, operating_cost
from tieline.savings.passive import passive_day
from tieline.savings.sharing import SharedDay, shared_day
from tieline.series import Floats

if TYPE_CHECKING:
    from tieline.optimizer.planner import Planner


@dataclass(frozen=True, eq=False)
class DayRecords:
    """What is stored of one site's day."""

    day: date
    site: str
    intervals: Intervals
    """Of its equipment and its ties, with the quarter-hour before the day."""
    controlled: Collection[int]
    """The starts of the quarter-hours in which Tieline wrote setpoints."""
    booked: DayAccount | None = None
    previous: AssessedDay | None = None
    """Its last assessed day before this one."""
    earlier: AssessedDay | None = None
    """The assessment that this one corrects."""


def assess(
    inputs: Inputs, records: DayRecords, live_data: LiveData | None, planner: "Planner"
) -> AssessedDay | None:
    """None if the day has no record of the site.

    In a quarter-hour without control, passive operation is taken to be what was metered.
    """
    config, name = inputs.config, records.site
    edges = day_edges(records.day, config.timezone)
    if not any(key.site == name and start >= edges[0] for start, key in records.intervals):
        return None
    readings = Readings.trimmed(edges, records.intervals)
    start, kept = readings.edges[0], np.isin(edges[:-1], readings.edges[:-1])
    published = _published_prices(inputs, records, edges, live_data)
    prices = DayPrices(*_estimated_prices(config, name, published)[:, kept])
    controlled = np.isin(readings.edges[:-1], list(records.controlled))

    cops = inputs.cops(name, readings.edges, live_data)
    loads = site_day(name, config.sites[name], config.ties, readings, cops)
    opening = _opening(config, records, loads)
    shared = shared_day(config, name, readings, records.booked)
    passive = metered = _metered_operation(config, name, readings, loads, shared)
    surcharge, sharing, stored, stored_value = 0.0, 0.0, 0.0, None
    if controlled.any():
        baseline = passive_day(config, name, start, loads, prices, opening.passive, planner)
        passive = baseline.operation.where(controlled, metered)
        surcharge = shared.owed + _imbalance_cost(config, name, readings, controlled)
        values = _values_per_kwh(prices, baseline.marginal_prices)
        stored, stored_value = _stored(config, name, readings, controlled, values, opening)
        sharing = shared.saving
    own = operating_cost(config, name, start, metered, prices, opening.metered)
    other = operating_cost(config, name, start, passive, prices, opening.passive)
    peak, unchanged = other.demand - own.demand, 0.0 if controlled.any() else shared.owed
    is_estimated = (
        not readings.is_complete
        or loads.estimated.any()
        or np.isnan(published).any()
        or (shared.is_estimated and controlled.any())
    )
    energy, battery_kwh = _energy_figures(config, name, loads, metered)
    figures = replace(
        energy,
        cost=own.total + surcharge + unchanged,
        passive_cost=other.total + unchanged,
        energy_saving=other.total - own.total - surcharge - peak - sharing,
        peak_saving=peak,
        sharing_saving=sharing,
        stored_saving=stored,
        passive_peak_kw=float(passive.demand_kw.max()),
        days=1,
        estimated_days=int(is_estimated),
        controlled_days=int(controlled.any()),
    )
    known = [[None if np.isnan(p) else round(p, 8) for p in row] for row in published.tolist()]
    closing = Closing(own.closing, other.closing, stored_value)
    return AssessedDay(records.day, name, config.currency, figures, battery_kwh, closing, known)


def _published_prices(
    inputs: Inputs, records: DayRecords, edges: Floats, live_data: LiveData | None
) -> Floats:
    """[buy, sell or gas, quarter-hour], NaN where unknown. One that was assessed before stays."""
    prices = np.array(
        [*inputs.prices(edges, live_data, records.site), inputs.gas_prices(edges, live_data)]
    )
    earlier = np.array(records.earlier.prices if records.earlier else [], float)
    return np.where(np.isnan(earlier), prices, earlier) if earlier.shape == prices.shape else prices


def _estimated_prices(config: Config, site: str, published: Floats) -> Floats:
    """A gap takes the day's mean. With no price at all, import costs the assumed one."""
    rows = []
    for row, assumed in zip(published, (config.tariff_of(site).assumed_per_kwh, 0, 0), strict=True):
        known = row[~np.isnan(row)]
        rows.append(np.nan_to_num(row, nan=known.mean() if known.size else assumed))
    return np.array(rows)


def _opening(config: Config, records: DayRecords, loads: SiteDay) -> Closing:
    """Peaks outlast a gap of days, but the state of the devices does not."""
    previous, yesterday = records.previous, records.day - timedelta(1)
    if previous and (previous.day, previous.currency) == (yesterday, config.currency):
        return previous.closing
    closing, power_kw = previous.closing if previous else Closing(), dict(loads.opening_kw)
    return Closing(
        replace(closing.metered, power_kw=power_kw), replace(closing.passive, power_kw=power_kw)
    )


def _metered_operation(
    config: Config, name: str, readings: Readings, loads: SiteDay, shared: SharedDay
) -> Operation:
    grid_kw = loads.inflow_kw - shared.received_kw
    parts = (readings.intervals.get((int(s), grid_key(name))) for s in readings.edges[:-1])
    both_ways_kw = np.array([min((p and p.energy_kwh()) or (0.0,)) / HOURS for p in parts])
    return Operation(
        grid_kw.clip(min=0) + both_ways_kw,
        (-grid_kw).clip(min=0) + both_ways_kw,
        (grid_kw + shared.shown_kw).clip(min=0) + both_ways_kw,
        {
            label: readings.profile(Key(name, label)).filled_kw
            for label in config.sites[name].devices
        },
    )


def _imbalance_cost(
    config: Config, name: str, readings: Readings, controlled: NDArray[np.bool_]
) -> float:
    grid, meter = config.sites[name].grid, readings.profile(grid_key(name))
    if grid.exchange != "firm" or not grid.imbalance_per_kwh:
        return 0.0
    missed_kw = meter.power_kw - meter.planned_kw
    for tie in (tie for tie in config.ties if not tie.is_linked and name in tie.between):
        agreed_kw = np.nan_to_num(readings.profile(tie_key(tie)).planned_kw)
        missed_kw = missed_kw - inward_kw(name, [tie], agreed_kw[None])[0]
    return float(np.nansum(abs(missed_kw[controlled]))) * HOURS * grid.imbalance_per_kwh


def _values_per_kwh(prices: DayPrices, marginal: Mapping[Carrier, Floats]) -> dict[Carrier, float]:
    """The day's median price of each carrier. The cap keeps out the penalty for unserved load."""
    cap = max(prices.buy.max(), prices.gas.max())
    values = {carrier: min(np.median(row), cap) for carrier, row in marginal.items()}
    return {c: float(v) for c, v in (values | {Carrier.ELECTRIC: np.median(prices.buy)}).items()}


def _stored(
    config: Config,
    name: str,
    readings: Readings,
    controlled: NDArray[np.bool_],
    values: Mapping[Carrier, float],
    opening: Closing,
) -> tuple[float, float | None]:
    """The change in the stores' value while they were controlled, and their value at midnight.

    A day opens with the value that the day before closed with, so the changes of a month add up
    to the difference between its ends.
    """
    first, last = np.flatnonzero(controlled)[[0, -1]]
    span = replace(readings, edges=readings.edges[first : last + 2])
    ends = np.zeros(2)
    for label, device in config.sites[name].devices.items():
        if isinstance(device, Storage) and (socs := span.soc_ends(Key(name, label))):
            per_kwh = max(values.get(device.carrier, 0.0) - device.upkeep_per_kwh, 0.0)
            usable_kwh = (np.array(socs) - device.min_soc) * device.capacity_kwh
            ends += per_kwh * usable_kwh * device.discharge_efficiency
    before = opening.stored_value if first == 0 and opening.stored_value is not None else ends[0]
    return float(ends[1] - before), float(ends[1]) if controlled[-1] else None


def _energy_figures(
    config: Config, name: str, loads: SiteDay, metered: Operation
) -> tuple[Figures, float]:
    """With the capacity of the site's batteries."""
    load_kw = loads.loads_kw[Carrier.ELECTRIC]
    used_kw, generated_kw = load_kw.clip(min=0).sum(), (-load_kw).clip(min=0).sum()
    drawn_kwh = battery_kwh = 0.0
    for label, device in config.sites[name].devices.items():
        per_kw = yields_by_step(device, loads.cops.get(label)).get(Carrier.ELECTRIC, 0.0)
        supply_kw = per_kw * metered.power_kw[label]
        if isinstance(device, Battery):
            drawn_kwh += supply_kw.clip(min=0).sum() * HOURS / device.discharge_efficiency
            battery_kwh += device.capacity_kwh
        elif device.is_part_of_load:
            used_kw -= supply_kw.sum()
        else:
            used_kw -= supply_kw.clip(max=0).sum()
            generated_kw += supply_kw.clip(min=0).sum()
    figures = Figures(
        used_kwh=float(used_kw * HOURS),
        generated_kwh=float(generated_kw * HOURS),
        import_kwh=float(metered.import_kw.sum() * HOURS),
        export_kwh=float(metered.export_kw.sum() * HOURS),
        battery_cycles=float(drawn_kwh / battery_kwh) if battery_kwh else 0.0,
        peak_kw=float(metered.demand_kw.max()),
    )
    return figures, battery_kwh
