"""When each CHP unit started or stopped, whoever made it do so."""

from dataclasses import dataclass, replace
from math import inf

from tieline.config.devices import Chp
from tieline.control.snapshot import ChpStatus

_RUNNING_SHARE = 0.01


@dataclass(frozen=True)
class ChpRunState:
    """A unit as commanded, and whether it was last seen running."""

    engine: ChpStatus
    seen_running: bool
    recalled: bool = False
    """It comes from before a restart or an outage, and has not been compared with the unit yet."""

    @property
    def starting(self) -> bool:
        return self.engine.running and not self.seen_running

    def aged(self, seconds: float) -> "ChpRunState":
        since = self.engine.since_seconds + seconds
        return replace(self, engine=replace(self.engine, since_seconds=since))

    def commanded(self, power_kw: float) -> "ChpRunState":
        same = (power_kw > 0) == self.engine.running
        return replace(self, engine=ChpStatus(power_kw, self.engine.since_seconds if same else 0.0))


def observed(
    log: ChpRunState | None, device: Chp, power_kw: float, running_flag: float | None
) -> ChpRunState:
    """Run and rest times count from the later of the command and the unit's own change."""
    running = power_kw > _RUNNING_SHARE * device.electric_kw or bool(running_flag)
    as_found = min(max(power_kw, device.min_load_kw), device.electric_kw) if running else 0.0
    if log is None:
        return ChpRunState(ChpStatus(as_found, inf), running)
    if log.recalled:
        same = running == log.seen_running == log.engine.running
        return ChpRunState(ChpStatus(as_found, log.engine.since_seconds if same else 0.0), running)
    if running == log.seen_running:
        return log
    # Without a minimum load, a low power is no sign that it has stopped against our will.
    ours = running == log.engine.running or not device.is_switched
    return ChpRunState(ChpStatus(log.engine.power_kw if ours else as_found, 0.0), running)
