"""What is known of one meter, load, device or converter."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import inf

from tieline.config.devices import Chp, Renewable, Storage
from tieline.config.equipment import Equipment
from tieline.config.live import Control
from tieline.control.curtailment import is_curtailed
from tieline.control.estimation.chp_run_state import ChpRunState, observed
from tieline.control.estimation.link_status import LinkStatus
from tieline.control.estimation.readings import Points
from tieline.control.estimation.tracking import Response, TrackingStatus, judge
from tieline.control.limits import soc_after
from tieline.control.snapshot import CHP_START_SECONDS, AssetSnapshot, Availability, ChpStatus
from tieline.drivers.link import Link, LinkHealth, Reading

_TOLERANCE_SHARE = 0.05
_OFFSET_SHARE = 0.1
_UNRATED_SHARE = 0.03
"""What has no rating counts as this share of the most that would be believed of it."""


@dataclass(frozen=True)
class CycleTime:
    """When a cycle happens."""

    monotonic: float
    elapsed_seconds: float
    """The plant's time since the previous cycle."""
    speed: float


class AssetMonitor:
    """Judges one thing's readings, cycle after cycle."""

    def __init__(self, item: Equipment, power_range: tuple[float, float]) -> None:
        self.item = item
        self.points = Points(power_range)
        self.values: Mapping[str, float] = {}
        """Those that are fresh and plausible."""
        self.new_values: Mapping[str, float] = {}
        self.mode = Availability.AWAITED
        self.trouble: str | None = None
        self.takes_setpoints = True
        self.setpoint_kw: float | None = None
        self.tracking = TrackingStatus()
        self.log: ChpRunState | None = None
        self.assumed_soc = item.spec.initial_soc if isinstance(item.spec, Storage) else None
        """A store's last known level. Without a link it is reckoned from the setpoints."""
        self._unjudged_seconds = 0.0
        self._first_look = inf
        self._contact = LinkStatus()

    def look(
        self, link: Link | None, control: Control, moment: CycleTime, in_charge: bool
    ) -> AssetSnapshot:
        """`in_charge` is false in a dry run, where nothing can be expected to follow."""
        if self.log is not None:
            self.log = self.log.aged(moment.elapsed_seconds)
        if link is None:
            return self._assume(moment)
        self._first_look = min(self._first_look, moment.monotonic)

        health, readings = link.health(), link.readings()
        if health.asleep and isinstance(self.item.spec, Renewable):
            readings = {**readings, "power": Reading(0.0, moment.monotonic)}
        self.new_values = self.points.take(readings)
        self.values = self.points.since(moment.monotonic - control.stale_after.total_seconds())
        self.takes_setpoints = link.controllable
        if isinstance(self.item.spec, Chp):
            self._observe_engine(self.item.spec, link.points)
        if in_charge and link.controllable and link.follows_power:
            self._judge(control, moment)
        self.mode, self.trouble = self._mode(link, health, control, moment)

        soc = self.points.latest["soc"] if "soc" in self.values else None
        if soc is not None:
            self.assumed_soc = min(max(soc.value, 0.0), 1.0)
        return AssetSnapshot(
            self.mode,
            self._power_kw(),
            self.assumed_soc if soc else None,
            (moment.monotonic - soc.at) * moment.speed if soc else 0.0,
            self.setpoint_kw,
            self._engine,
            self.tracking.reach,
        )

    def commanded(self, power_kw: float) -> None:
        self.setpoint_kw = power_kw
        if self.log is not None:
            self.log = self.log.commanded(power_kw)

    def _assume(self, moment: CycleTime) -> AssetSnapshot:
        """What has no link is taken to do as it is told."""
        device, self.mode = self.item.spec, Availability.ON_ITS_OWN
        if isinstance(device, Chp):
            self._observe_engine(device, ())
        if self.assumed_soc is not None and isinstance(device, Storage):
            level = soc_after(
                device, self.assumed_soc, self.setpoint_kw or 0.0, moment.elapsed_seconds
            )
            self.assumed_soc = min(max(level, 0.0), 1.0)
        return AssetSnapshot(self.mode, None, self.assumed_soc, 0.0, self.setpoint_kw, self._engine)

    @property
    def _engine(self) -> ChpStatus | None:
        return replace(self.log.engine, starting=self.log.starting) if self.log else None

    def _observe_engine(self, device: Chp, points: Collection[str]) -> None:
        """By its power, else by its running flag, else by what it was told."""
        power, flag = self.values.get("power"), self.values.get("running")
        if "power" not in points:
            told = self.log.engine.power_kw if self.log else device.initial_kw
            power = told if flag is None else flag and (told or device.min_load_kw)
        if power is not None:
            self.log = observed(self.log, device, power, flag)
        elif self.log is not None:
            self.log = replace(self.log, recalled=True)

    def _mode(
        self, link: Link, health: LinkHealth, control: Control, moment: CycleTime
    ) -> tuple[Availability, str | None]:
        error, patience = (
            self.points.objection or health.read_error,
            control.stale_after.total_seconds(),
        )
        needed = self._needed(link)
        silent = self._contact.is_silent(error, needed, self.new_values)
        unwritable = self._contact.unwritable(health.write_error, moment.monotonic, patience)
        if missing := next((point for point in needed if point not in self.values), None):
            if self.mode is Availability.AWAITED and moment.monotonic - self._first_look < patience:
                return Availability.AWAITED, None
            return Availability.LOST, error or f"no fresh reading of {missing}"
        # Only a reading clears a fault: falling silent does not.
        if (fault := self.points.latest.get("fault")) and fault.value:
            return Availability.LOST, "it reports a fault"
        if unwritable:
            return Availability.LOST, unwritable
        if self.item.fallback_kw is None:
            return Availability.FOLLOWING, error
        if silent or health.write_error:
            return Availability.SILENT, health.write_error or error
        if self.tracking.is_stuck:
            return Availability.STUCK, "it does not follow its setpoint"
        device, log = self.item.spec, self.log
        starting = isinstance(device, Chp) and device.is_switched and log and log.starting
        obeys = link.controllable and link.follows_power and not starting
        return Availability.FOLLOWING if obeys else Availability.ON_ITS_OWN, error

    def _needed(self, link: Link) -> list[str]:
        """The points that control depends on. A device may do without a power reading."""
        needed = ["soc"] if isinstance(self.item.spec, Storage) else []
        return (
            [*needed, "power"]
            if self.item.fallback_kw is None or "power" in link.points
            else needed
        )

    def _power_kw(self) -> float | None:
        """A device that is close to its setpoint counts as on it.

        The difference then shows as load, so the next setpoint makes up for it.
        """
        power, setpoint = self.values.get("power"), self.setpoint_kw
        if self.mode is not Availability.FOLLOWING or setpoint is None:
            return power
        close = power is not None and abs(power - setpoint) <= _OFFSET_SHARE * abs(setpoint)
        if isinstance(self.item.spec, Renewable):
            held = is_curtailed(
                self.item.spec, AssetSnapshot(self.mode, power, setpoint_kw=setpoint)
            )
            return setpoint if held and (close or (power or 0.0) < setpoint) else power
        return setpoint if power is None or close else power

    def _judge(self, control: Control, moment: CycleTime) -> None:
        power, setpoint = self.new_values.get("power"), self.setpoint_kw
        self._unjudged_seconds += moment.elapsed_seconds
        if power is None or setpoint is None:
            if "power" not in self.values:
                self._unjudged_seconds = 0.0
            return
        if isinstance(self.item.spec, Renewable):
            setpoint = min(setpoint, power)
        patience = control.follow_within.total_seconds() * moment.speed
        if self.log is not None and self.log.engine.running != self.log.seen_running:
            patience = max(patience, CHP_START_SECONDS)
        size = self.item.rating_kw
        tolerance = _TOLERANCE_SHARE * (
            size if size < inf else _UNRATED_SHARE * self.points.power_range[1]
        )
        seconds, self._unjudged_seconds = self._unjudged_seconds, 0.0
        response = Response(setpoint, power, tolerance, seconds)
        self.tracking = judge(self.tracking, response, patience)
