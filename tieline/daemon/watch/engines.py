"""When each CHP unit started or stopped, whoever made it do so."""

from dataclasses import dataclass, replace
from math import inf

from tieline.config.devices import Chp
from tieline.daemon.control.snapshot import Engine

_RUNNING_SHARE = 0.01


@dataclass(frozen=True)
class EngineLog:
    """A unit as commanded, and whether it was last seen running."""

    engine: Engine
    seen_running: bool
    recalled: bool = False
    """It comes from before a restart or an outage, and has not been compared with the unit yet."""

    @property
    def starting(self) -> bool:
        return self.engine.running and not self.seen_running

    def aged(self, seconds: float) -> "EngineLog":
        since = self.engine.since_seconds + seconds
        return replace(self, engine=replace(self.engine, since_seconds=since))

    def commanded(self, power_kw: float) -> "EngineLog":
        same = (power_kw > 0) == self.engine.running
        return replace(self, engine=Engine(power_kw, self.engine.since_seconds if same else 0.0))


def observed(
    log: EngineLog | None, device: Chp, power_kw: float, running_flag: float | None
) -> EngineLog:
    """Run and rest times count from the later of the command and the unit's own change."""
    running = power_kw > _RUNNING_SHARE * device.electric_kw or bool(running_flag)
    as_found = min(max(power_kw, device.min_load_kw), device.electric_kw) if running else 0.0
    if log is None:
        return EngineLog(Engine(as_found, inf), running)
    if log.recalled:
        same = running == log.seen_running == log.engine.running
        return EngineLog(Engine(as_found, log.engine.since_seconds if same else 0.0), running)
    if running == log.seen_running:
        return log
    # Without a minimum load, a low power is no sign that it has stopped against our will.
    ours = running == log.engine.running or not device.is_switched
    return EngineLog(Engine(log.engine.power_kw if ours else as_found, 0.0), running)
