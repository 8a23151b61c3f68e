"""A local day as the meters saw it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from tieline.billing.allocation import GridMeter, allocate, inward_kw
from tieline.config.devices import Chp, Renewable, Storage
from tieline.config.equipment import Key, grid_key, load_key, tie_key
from tieline.config.fields import Carrier
from tieline.config.site import Site, Tie
from tieline.metering.interval import QUARTER, Intervals
from tieline.series import Floats

HOURS = QUARTER / 3600


def day_edges(day: date, zone: ZoneInfo) -> Floats:
    """The edges of a local day's quarter-hours in Unix seconds, on 23- and 25-hour days too."""
    start, end = (datetime.combine(d, time(), zone).timestamp() for d in (day, day + timedelta(1)))
    return np.arange(start, end + 1, QUARTER)


@dataclass(frozen=True, eq=False)
class Track:
    """One meter through a day, by quarter-hour. NaN marks what is not known."""

    power_kw: Floats
    planned_kw: Floats
    soc: Floats
    estimated: NDArray[np.bool_]

    @property
    def filled_kw(self) -> Floats:
        """The power, and in gaps what was planned, or else what lies between the gap's ends."""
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
    is_whole: bool

    @classmethod
    def trimmed(cls, edges: Floats, intervals: Intervals) -> "Readings":
        """Without the start and the end of the day, if the daemon knows nothing of them."""
        seen = np.flatnonzero(np.isin(edges[:-1], list({start for start, _ in intervals})))
        kept = edges[seen[0] : seen[-1] + 2]
        return cls(kept, intervals, len(kept) == len(edges))

    def track(self, key: Key) -> Track:
        power_kw, planned_kw, soc = np.full((3, len(self.edges) - 1), np.nan)
        estimated = np.ones(len(power_kw), bool)
        for index, start in enumerate(self.edges[:-1]):
            if (interval := self.intervals.get((int(start), key))) is None:
                continue
            planned_kw[index], soc[index] = np.array([interval.planned_kw, interval.soc], float)
            if energy := interval.energy_kwh():
                power_kw[index] = (energy[0] - energy[1]) / HOURS
                estimated[index] = interval.is_estimated
        return Track(power_kw, planned_kw, soc, estimated)

    def levels(self, key: Key) -> tuple[float, float] | None:
        """A store's opening and closing level, if any was seen."""
        before = self.intervals.get((int(self.edges[0]) - QUARTER, key))
        seen = np.array([before and before.soc, *self.track(key).soc], float)
        seen = seen[~np.isnan(seen)]
        return (float(seen[0]), float(seen[-1])) if seen.size else None


@dataclass(frozen=True, eq=False)
class SiteDay:
    """What a site had to serve and had at hand, from its own meters."""

    inflow_kw: Floats
    """From the grid and over all ties."""
    loads_kw: Mapping[Carrier, Floats]
    generation_kw: Mapping[str, Floats]
    levels: Mapping[str, tuple[float, float]]
    opening_kw: Mapping[str, float]
    """Of CHP units."""
    estimated: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class TieDay:
    """What a tie carried, by quarter-hour, positive from the first site to the second."""

    between: tuple[str, str]
    agreed_kw: Floats
    flow_kw: Floats
    estimated: NDArray[np.bool_]


def site_day(name: str, site: Site, ties: Sequence[Tie], readings: Readings) -> SiteDay:
    """Each load is what its balance leaves, so it takes in losses and whatever has no meter.

    Where the balance has a gap, the load's own meter stands in.
    """
    devices = {label: readings.track(Key(name, label)) for label in site.devices}
    inflow_kw, estimated = _inflow(name, ties, readings)
    balances = {Carrier.ELECTRIC: (inflow_kw, estimated)}
    for label, device in site.devices.items():
        track = devices[label]
        estimated = estimated | (track.estimated & device.is_linked)
        for carrier, per_kw in device.yields.items():
            supply_kw, gaps = balances.get(carrier, (0.0, False))
            balances[carrier] = supply_kw + per_kw * track.filled_kw, gaps | track.estimated
    loads_kw = {}
    for carrier, (supply_kw, gaps) in balances.items():
        if carrier is Carrier.ELECTRIC or carrier in site.loads:
            load = readings.track(load_key(name, carrier))
            loads_kw[carrier] = np.where(gaps & ~load.estimated, load.power_kw, supply_kw)
    return SiteDay(
        inflow_kw,
        loads_kw,
        {
            label: devices[label].filled_kw.clip(min=0)
            for label, device in site.devices.items()
            if isinstance(device, Renewable)
        },
        {
            label: levels
            for label, device in site.devices.items()
            if isinstance(device, Storage) and (levels := readings.levels(Key(name, label)))
        },
        {
            label: float(devices[label].filled_kw[0])
            for label, device in site.devices.items()
            if isinstance(device, Chp)
        },
        estimated,
    )


def grid_meter(name: str, site: Site, readings: Readings) -> GridMeter:
    track = readings.track(grid_key(name))
    return GridMeter(track.power_kw, np.nan_to_num(track.planned_kw), site.grid.exchange == "firm")


def tie_days(
    sites: Mapping[str, Site], ties: Sequence[Tie], readings: Readings, buy: Floats, sell: Floats
) -> list[TieDay]:
    """A converter carried what its meter says, and a virtual tie what the grid meters show."""
    tracks = [readings.track(tie_key(tie)) for tie in ties]
    virtual = [index for index, tie in enumerate(ties) if not tie.is_linked]
    agreed_kw = np.array([track.planned_kw for track in tracks])
    meters = {name: grid_meter(name, site, readings) for name, site in sites.items()}
    allocated = allocate([ties[i] for i in virtual], meters, agreed_kw[virtual], buy, sell)
    days = []
    for index, (tie, track) in enumerate(zip(ties, tracks, strict=True)):
        agreed = np.nan_to_num(track.planned_kw)
        if tie.is_linked:
            flow_kw, estimated = _carried_kw(track), track.estimated
        else:
            flow_kw = allocated[virtual.index(index)]
            estimated = np.any([readings.track(grid_key(n)).estimated for n in tie.between], axis=0)
        days.append(TieDay(tie.between, agreed, flow_kw, estimated))
    return days


def _inflow(name: str, ties: Sequence[Tie], readings: Readings) -> tuple[Floats, NDArray[np.bool_]]:
    """What the grid meter and the converters brought in, and where that is an estimate."""
    grid = readings.track(grid_key(name))
    converted_kw, estimated = np.zeros_like(grid.power_kw), grid.estimated
    for tie in (tie for tie in ties if name in tie.between):
        track = readings.track(tie_key(tie))
        inward = inward_kw(name, [tie], _carried_kw(track)[None])[0]
        if tie.is_linked:
            converted_kw, estimated = converted_kw + inward, estimated | track.estimated
        else:
            # The meter sees a virtual tie, which the meter's plan leaves out.
            grid = replace(grid, planned_kw=grid.planned_kw + inward)
    return grid.filled_kw + converted_kw, estimated


def _carried_kw(tie: Track) -> Floats:
    """With neither a reading nor a plan, a tie rests."""
    return np.where(np.isnan(tie.power_kw), np.nan_to_num(tie.planned_kw), tie.power_kw)
