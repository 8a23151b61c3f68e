"""The metered energy of a local day, by meter, site and tie."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from tieline.billing.allocation import GridMeter, allocate, inward_kw
from tieline.config.equipment import Key, grid_key, load_key, tie_key
from tieline.config.fields import Carrier
from tieline.config.site import Site, Tie
from tieline.metering.interval import QUARTER, Intervals
from tieline.optimizer.problem import yields_by_step
from tieline.series import Floats

HOURS = QUARTER / 3600


def day_edges(day: date, zone: ZoneInfo) -> Floats:
    """The edges of a local day's quarter-hours in Unix seconds, on 23- and 25-hour days too."""
    start, end = (datetime.combine(d, time(), zone).timestamp() for d in (day, day + timedelta(1)))
    return np.arange(start, end + 1, QUARTER)


@dataclass(frozen=True, eq=False)
class MeterProfile:
    """One meter's profile over a day, by quarter-hour. NaN marks what is not known."""

    power_kw: Floats
    planned_kw: Floats
    soc: Floats
    estimated: NDArray[np.bool_]

    @property
    def filled_kw(self) -> Floats:
        """The power, and in gaps what was planned, or else a linear interpolation."""
        power_kw = np.where(np.isnan(self.power_kw), self.planned_kw, self.power_kw)
        known = np.flatnonzero(~np.isnan(power_kw))
        if not known.size:
            return np.zeros_like(power_kw)
        return np.interp(np.arange(len(power_kw)), known, power_kw[known])


@dataclass(frozen=True, eq=False)
class Readings:
    """The stored intervals of a day, and of the quarter-hour before it."""

    edges: Floats
    intervals: Intervals
    is_complete: bool

    @classmethod
    def trimmed(cls, edges: Floats, intervals: Intervals) -> "Readings":
        """Without the start and the end of the day, if no interval of them is stored."""
        seen = np.flatnonzero(np.isin(edges[:-1], list({start for start, _ in intervals})))
        kept = edges[seen[0] : seen[-1] + 2]
        return cls(kept, intervals, len(kept) == len(edges))

    def profile(self, key: Key) -> MeterProfile:
        power_kw, planned_kw, soc = np.full((3, len(self.edges) - 1), np.nan)
        estimated = np.ones(len(power_kw), bool)
        for index, start in enumerate(self.edges[:-1]):
            if (interval := self.intervals.get((int(start), key))) is None:
                continue
            planned_kw[index], soc[index] = np.array([interval.planned_kw, interval.soc], float)
            if energy := interval.energy_kwh():
                power_kw[index] = (energy[0] - energy[1]) / HOURS
                estimated[index] = interval.is_estimated
        return MeterProfile(power_kw, planned_kw, soc, estimated)

    def soc_ends(self, key: Key) -> tuple[float, float] | None:
        """The opening and closing state of charge, if any was read."""
        before = self.intervals.get((int(self.edges[0]) - QUARTER, key))
        seen = np.array([before and before.soc, *self.profile(key).soc], float)
        seen = seen[~np.isnan(seen)]
        return (float(seen[0]), float(seen[-1])) if seen.size else None


@dataclass(frozen=True, eq=False)
class SiteDay:
    """A site's loads, renewable generation and device states over a day, from its own meters."""

    inflow_kw: Floats
    """From the grid and over all ties."""
    loads_kw: Mapping[Carrier, Floats]
    generation_kw: Mapping[str, Floats]
    soc_ends: Mapping[str, tuple[float, float]]
    """The opening and closing state of charge of each device for which one was read."""
    opening_kw: Mapping[str, float]
    """Each device's power in the first quarter-hour."""
    estimated: NDArray[np.bool_]
    schedule_kw: Floats
    """The planned exchange with the grid. NaN where no plan was in force."""
    cops: Mapping[str, Floats] = field(default_factory=dict)
    """Of the devices whose COP is a series."""


@dataclass(frozen=True, eq=False)
class TieDay:
    """A tie's flows by quarter-hour, positive from the first site to the second."""

    between: tuple[str, str]
    agreed_kw: Floats
    flow_kw: Floats
    estimated: NDArray[np.bool_]


def site_day(
    name: str,
    site: Site,
    ties: Sequence[Tie],
    readings: Readings,
    cops: Mapping[str, Floats] | None = None,
) -> SiteDay:
    """Each load is the residual of its energy balance, so it includes losses and unmetered use.

    Where the balance has a gap, the load's own meter stands in.
    """
    devices = {label: readings.profile(Key(name, label)) for label in site.devices}
    cops = cops or {}
    inflow_kw, estimated = _inflow(name, ties, readings)
    balances = {Carrier.ELECTRIC: (inflow_kw, estimated)}
    for label, device in site.devices.items():
        profile = devices[label]
        estimated = estimated | (profile.estimated & device.is_linked)
        for carrier, per_kw in yields_by_step(device, cops.get(label)).items():
            supply_kw, gaps = balances.get(carrier, (0.0, False))
            balances[carrier] = supply_kw + per_kw * profile.filled_kw, gaps | profile.estimated
    loads_kw = {}
    for carrier, (supply_kw, gaps) in balances.items():
        if carrier is Carrier.ELECTRIC or carrier in site.loads:
            load = readings.profile(load_key(name, carrier))
            loads_kw[carrier] = np.where(gaps & ~load.estimated, load.power_kw, supply_kw)
    return SiteDay(
        inflow_kw,
        loads_kw,
        {
            label: devices[label].filled_kw.clip(min=0)
            for label, device in site.devices.items()
            if device.setpoint_is_curtailment_limit
        },
        {
            label: ends
            for label, device in site.devices.items()
            if device.has_soc and (ends := readings.soc_ends(Key(name, label)))
        },
        {label: float(profile.filled_kw[0]) for label, profile in devices.items()},
        estimated,
        readings.profile(grid_key(name)).planned_kw,
        cops,
    )


def grid_meter(name: str, site: Site, readings: Readings) -> GridMeter:
    profile = readings.profile(grid_key(name))
    return GridMeter(
        profile.power_kw, np.nan_to_num(profile.planned_kw), site.grid.exchange == "firm"
    )


def tie_days(
    sites: Mapping[str, Site],
    ties: Sequence[Tie],
    readings: Readings,
    buy: Mapping[str, Floats],
    sell: Mapping[str, Floats],
) -> list[TieDay]:
    """A converter carried what its meter says, and a virtual tie what the grid meters show."""
    profiles = [readings.profile(tie_key(tie)) for tie in ties]
    virtual = [index for index, tie in enumerate(ties) if not tie.is_linked]
    agreed_kw = np.array([profile.planned_kw for profile in profiles])
    meters = {name: grid_meter(name, site, readings) for name, site in sites.items()}
    allocated = allocate([ties[i] for i in virtual], meters, agreed_kw[virtual], buy, sell)
    days = []
    for index, (tie, profile) in enumerate(zip(ties, profiles, strict=True)):
        agreed = np.nan_to_num(profile.planned_kw)
        if tie.is_linked:
            flow_kw, estimated = _carried_kw(profile), profile.estimated
        else:
            flow_kw = allocated[virtual.index(index)]
            estimated = np.any(
                [readings.profile(grid_key(n)).estimated for n in tie.between], axis=0
            )
        days.append(TieDay(tie.between, agreed, flow_kw, estimated))
    return days


def net_inflow_kw(name: str, ties: Sequence[Tie], readings: Readings) -> Floats:
    """What a site's grid meter and converters show, with no plan standing in for them."""
    inflow_kw = readings.profile(grid_key(name)).power_kw
    for tie in (tie for tie in ties if tie.is_linked):
        flow_kw = np.nan_to_num(readings.profile(tie_key(tie)).power_kw)
        inflow_kw = inflow_kw + inward_kw(name, [tie], flow_kw[None])[0]
    return inflow_kw


def _inflow(name: str, ties: Sequence[Tie], readings: Readings) -> tuple[Floats, NDArray[np.bool_]]:
    """What the grid meter and the converters brought in, and where that is an estimate."""
    grid = readings.profile(grid_key(name))
    converted_kw, estimated = np.zeros_like(grid.power_kw), grid.estimated
    for tie in (tie for tie in ties if name in tie.between):
        profile = readings.profile(tie_key(tie))
        inward = inward_kw(name, [tie], _carried_kw(profile)[None])[0]
        if tie.is_linked:
            converted_kw, estimated = converted_kw + inward, estimated | profile.estimated
        else:
            # The meter sees a virtual tie, which the meter's plan leaves out.
            grid = replace(grid, planned_kw=grid.planned_kw + inward)
    return grid.filled_kw + converted_kw, estimated


def _carried_kw(tie: MeterProfile) -> Floats:
    """With neither a reading nor a plan, a tie carries nothing."""
    return np.where(np.isnan(tie.power_kw), np.nan_to_num(tie.planned_kw), tie.power_kw)
