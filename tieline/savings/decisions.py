"""The decision log: each quarter-hour's setpoints with their reasons, and the plan in force.

Both are stored as compressed JSON, whose field names are part of the state database's format.
"""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, NamedTuple

from tieline.config.equipment import Equipment, Key
from tieline.config.site import Config
from tieline.control.explain import why
from tieline.control.snapshot import Cause, Setpoint
from tieline.metering.interval import QUARTER
from tieline.planning.schedule import Schedule, SiteTarget, Target

_MOST_CAUSES = 3
"""For one device in one quarter-hour. Those that held longest are kept."""


class StoredDecisions(NamedTuple):
    """The setpoints of one quarter-hour."""

    start: int
    plan_start: int | None
    """The first quarter-hour of the plan in force at its end, under which that plan is stored."""
    setpoints: bytes
    plan: bytes | None
    """The outline of that plan, unless an earlier quarter-hour has brought it."""


@dataclass(slots=True)
class _Tally:
    """The cycles in which one cause decided one setpoint."""

    cycles: int = 0
    sum_kw: float = 0.0
    target: Target = field(default_factory=dict)
    """The plan's step in the last of them."""


class DecisionLog:
    """Collects the cycles of a quarter-hour. A cycle costs one addition for each setpoint."""

    def __init__(self, config: Config, equipment: Mapping[Key, Equipment]) -> None:
        self._config, self._equipment = config, equipment
        self._start = self._cycles = 0
        self._tallies: dict[tuple[Key, Cause], _Tally] = {}
        self._schedule: Schedule | None = None
        self._outlined: Schedule | None = None
        self._outlined_start = 0

    def add(
        self, now: float, setpoints: Mapping[Key, Setpoint], schedule: Schedule | None
    ) -> StoredDecisions | None:
        """Note a cycle. The first of a quarter-hour returns the one before."""
        start = int(now) // QUARTER * QUARTER
        finished = self.take() if start != self._start else None
        target = schedule.at(now) if schedule else {}
        self._start, self._schedule = start, schedule if target else None
        self._cycles += 1
        for key, setpoint in setpoints.items():
            if (tally := self._tallies.get((key, setpoint.cause))) is None:
                tally = self._tallies[key, setpoint.cause] = _Tally()
            tally.cycles += 1
            tally.sum_kw += setpoint.power_kw
            tally.target = target
        return finished

    def take(self) -> StoredDecisions | None:
        """The quarter-hour so far, if it had a cycle."""
        tallies, cycles, schedule = self._tallies, self._cycles, self._schedule
        self._tallies, self._cycles = {}, 0
        if not cycles:
            return None
        rows: dict[Key, list[Any]] = {}
        for (key, cause), tally in sorted(tallies.items(), key=lambda item: -item[1].cycles):
            mean = Setpoint(tally.sum_kw / tally.cycles, cause)
            reason = why(self._config, key, self._equipment[key].spec, mean, tally.target)
            power_kw = round(mean.power_kw, 2) if isfinite(mean.power_kw) else None
            rows.setdefault(key, []).append(
                [power_kw, round(tally.cycles / cycles, 3), cause, reason]
            )
        setpoints = _packed([[*key, causes[:_MOST_CAUSES]] for key, causes in rows.items()])
        plan = None
        if schedule is not None and schedule is not self._outlined:
            plan, self._outlined = _packed(_outline(schedule)), schedule
            self._outlined_start = self._start
        plan_start = self._outlined_start if schedule else None
        return StoredDecisions(self._start, plan_start, setpoints, plan)


def setpoints_of(stored: StoredDecisions) -> dict[Key, list[dict[str, Any]]]:
    """Each device's causes, the longest first, with the mean setpoint under each."""
    names = ("power_kw", "time_fraction", "cause", "why")
    return {
        Key(site, name): [dict(zip(names, cause, strict=True)) for cause in causes]
        for site, name, causes in _unpacked(stored.setpoints)
    }


def plan_of(stored: StoredDecisions, site: str) -> dict[str, Any] | None:
    """One site's part of the plan in force, as means over its scenarios."""
    outline = _unpacked(stored.plan) if stored.plan else {"sites": {}}
    sites = outline.pop("sites")
    return outline | sites[site] if site in sites else None


def _outline(schedule: Schedule) -> dict[str, Any]:
    return {
        "made_at": schedule.made_at,
        "start": schedule.start,
        "step_seconds": schedule.step_seconds,
        "sites": {
            name: _site_outline([target[name] for target in schedule.targets])
            for name in schedule.targets[0]
        },
    }


def _site_outline(steps: list[SiteTarget]) -> dict[str, Any]:
    first = steps[0]
    return {
        "buy_per_kwh": [round(step.buy, 4) for step in steps],
        "sell_per_kwh": [round(step.sell, 4) for step in steps],
        "grid_kw": [round(step.grid_kw, 1) for step in steps],
        "power_kw": {n: [round(step.power_kw[n], 1) for step in steps] for n in first.power_kw},
        "soc": {n: [round(step.soc[n], 3) for step in steps] for n in first.soc},
    }


def _packed(document: Any) -> bytes:
    return zlib.compress(json.dumps(document, separators=(",", ":")).encode())


def _unpacked(body: bytes) -> Any:
    return json.loads(zlib.decompress(body))
