"""The simulated plant's own record of energies and limit violations.

Inside the plant, time is in seconds since its start.
"""

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from tieline.config.equipment import Key
from tieline.series import Floats

TOLERANCE_KW = 0.01
"""Less than this is rounding in a register, and no violation."""
KEPT_QUARTERS = 8 * 96
KEPT_VIOLATIONS = 1000

_SEAMLESS_SECONDS = 1e-6


class Kind(StrEnum):
    """A way to break a limit."""

    IMPORT = "import"
    EXPORT = "export"
    CONNECTION = "connection"
    TIE = "tie"
    RATING = "rating"
    INVERTER = "inverter"
    GRID_CHARGE = "grid_charge"
    GRID_DISCHARGE = "grid_discharge"
    MIN_SOC = "min_soc"
    MAX_SOC = "max_soc"
    RAMP = "ramp"
    MIN_LOAD = "min_load"
    MIN_RUN = "min_run"
    MIN_REST = "min_rest"
    UNSERVED = "unserved"
    SURPLUS = "surplus"

    @property
    def unit(self) -> str:
        """The unit of its excess."""
        soc, time = "of capacity", "s"
        return {"min_soc": soc, "max_soc": soc, "min_run": time, "min_rest": time}.get(self, "kW")


class Breach(NamedTuple):
    """A limit that is being broken at this instant."""

    kind: Kind
    key: Key
    excess: float


@dataclass(frozen=True)
class Violation:
    """An unbroken time beyond one limit. For run and rest times, the time that was cut off."""

    kind: Kind
    key: Key
    start: datetime
    seconds: float
    worst: float
    """The largest excess, in `kind.unit`."""


@dataclass(frozen=True)
class Energy:
    """The energy flows between two times. Unserved and vented energy go by the load's key."""

    start: datetime
    end: datetime
    positive_kwh: Mapping[Key, float]
    """Supplied by a device, imported at a meter, demanded by a load, sent by a tie's first site."""
    negative_kwh: Mapping[Key, float]
    """The other way, as a positive number."""
    gas_kwh: Mapping[Key, float]
    starts: Mapping[Key, int]
    curtailed_kwh: Mapping[Key, float]
    unserved_kwh: Mapping[Key, float]
    vented_kwh: Mapping[Key, float]

    def net_kwh(self, key: Key) -> float:
        return self.positive_kwh[key] - self.negative_kwh[key]


class PlantMeter:
    """A power, and the energy that has passed each way."""

    def __init__(self) -> None:
        self.kw = 0.0
        self.positive_kwh = 0.0
        self.negative_kwh = 0.0


@dataclass
class _Episode:
    """A violation that may still be going on."""

    kind: Kind
    key: Key
    start: float
    end: float
    worst: float


class PlantRecord:
    """Energies and violations, in bounded memory.

    Totals and counts are complete, and details are the latest ones.
    """

    def __init__(self, start: datetime) -> None:
        self.counts = Counter[tuple[Kind, Key]]()
        """How many violations there have been of each limit."""
        self.now = 0.0
        self.power: dict[Key, PlantMeter] = {}
        self.gas: dict[Key, PlantMeter] = {}
        self.curtailed: dict[Key, PlantMeter] = {}
        self.surplus: dict[Key, PlantMeter] = {}
        self.starts: dict[Key, int] = {}
        self._start = start
        self._cuts: deque[tuple[float, Floats]] = deque(maxlen=KEPT_QUARTERS)
        self._drained: tuple[float, Floats | float] = (0.0, 0.0)
        self._recent: deque[_Episode] = deque(maxlen=KEPT_VIOLATIONS)
        self._latest: dict[tuple[Kind, Key], _Episode] = {}
        self._longest: dict[tuple[Kind, Key], _Episode] = {}
        self._worst: dict[tuple[Kind, Key], _Episode] = {}

    @property
    def meters(self) -> list[PlantMeter]:
        groups = (self.power, self.gas, self.curtailed, self.surplus)
        return [meter for group in groups for meter in group.values()]

    def totals(self) -> Energy:
        """Everything since the start."""
        return self._energy(0.0, self.now, self._counters())

    def drain(self, *, to_now: bool = False) -> list[Energy]:
        """The quarter-hours that have ended since the last call, and with `to_now` the begun one.

        No energy is ever lost: what is older than eight days comes as one long first interval.
        """
        if to_now and self.now > (self._cuts[-1] if self._cuts else self._drained)[0]:
            self.cut()
        intervals = []
        while self._cuts:
            (start, before), (end, after) = self._drained, self._cuts[0]
            intervals.append(self._energy(start, end, after - before))
            self._drained = self._cuts.popleft()
        return intervals

    def violations(self, longer_than: float = 0.0) -> list[Violation]:
        """The latest thousand, and always the longest and the worst of each limit, oldest first."""
        kept = (*self._recent, *self._longest.values(), *self._worst.values())
        episodes = {(each.start, each.kind, each.key): each for each in kept}
        return [
            Violation(each.kind, each.key, self._at(each.start), each.end - each.start, each.worst)
            for _, each in sorted(episodes.items())
            if each.end - each.start > longer_than
        ]

    def note(self, breach: Breach, start: float, end: float) -> None:
        """Book a time beyond a limit. It continues an episode that reaches up to its start."""
        limit = breach.kind, breach.key
        episode = self._latest.get(limit)
        if episode is None or start > episode.end + _SEAMLESS_SECONDS:
            episode = self._latest[limit] = _Episode(*limit, start, end, breach.excess)
            self._recent.append(episode)
            self.counts[limit] += 1
        episode.end, episode.worst = max(episode.end, end), max(episode.worst, breach.excess)
        longest = self._longest.setdefault(limit, episode)
        if episode.end - episode.start > longest.end - longest.start:
            self._longest[limit] = episode
        if episode.worst > self._worst.setdefault(limit, episode).worst:
            self._worst[limit] = episode

    def cut(self) -> None:
        """End an interval now."""
        self._cuts.append((self.now, self._counters()))

    def _counters(self) -> Floats:
        rows = [(meter.positive_kwh, meter.negative_kwh) for meter in self.meters]
        return np.array([*rows, *((count, 0) for count in self.starts.values())])

    def _energy(self, start: float, end: float, counters: Floats) -> Energy:
        rows = iter(counters.tolist())
        power, gas, curtailed, surplus, starts = (
            {key: next(rows) for key in group}
            for group in (self.power, self.gas, self.curtailed, self.surplus, self.starts)
        )

        def side(group: Mapping[Key, list[float]], column: int) -> dict[Key, float]:
            return {key: row[column] for key, row in group.items()}

        return Energy(
            start=self._at(start),
            end=self._at(end),
            positive_kwh=side(power, 0),
            negative_kwh=side(power, 1),
            gas_kwh=side(gas, 0),
            starts={key: round(row[0]) for key, row in starts.items()},
            curtailed_kwh=side(curtailed, 0),
            unserved_kwh=side(surplus, 1),
            vented_kwh=side(surplus, 0),
        )

    def _at(self, seconds: float) -> datetime:
        return self._start + timedelta(seconds=seconds)
