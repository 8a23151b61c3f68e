"""State estimation for one meter, load, device or tie."""

from collections.abc import Mapping
from math import inf

from tieline.config.equipment import Equipment
from tieline.config.live import Control
from tieline.control.assets import initial_unit
from tieline.control.commitment import START_SECONDS
from tieline.control.estimation.link_status import LinkStatus
from tieline.control.estimation.readings import ValidatedReadings
from tieline.control.estimation.tracking import Response, TrackingStatus, track
from tieline.control.observation import CycleTime, Observation
from tieline.control.snapshot import AssetSnapshot, Availability
from tieline.drivers.link import Link, LinkHealth, Reading

_TOLERANCE_SHARE = 0.05
_UNRATED_SHARE = 0.03
"""An asset without a rating is sized at this share of its highest plausible power."""


class AssetMonitor:
    """Validates one asset's readings, and keeps its availability, its tracking and its unit."""

    def __init__(self, item: Equipment, power_range: tuple[float, float]) -> None:
        self.item = item
        self.unit = initial_unit(item)
        self.readings = ValidatedReadings(power_range)
        self.values: Mapping[str, float] = {}
        """Those that are fresh and plausible."""
        self.new_values: Mapping[str, float] = {}
        self.availability = Availability.AWAITED
        self.trouble: str | None = None
        self.takes_setpoints = True
        self.setpoint_kw: float | None = None
        self.tracking = TrackingStatus()
        self._untracked_seconds = 0.0
        self._first_seen = inf
        self._link_status = LinkStatus()

    def observe(
        self, link: Link | None, control: Control, time: CycleTime, in_control: bool
    ) -> AssetSnapshot:
        """`in_control` is false in a dry run, where nothing can be expected to follow."""
        if link is None:
            self.availability = Availability.ON_ITS_OWN
            observation = Observation(time, False, (), {}, {}, self.setpoint_kw, in_control)
            self.unit = self.unit.observe(observation)
            return AssetSnapshot(self.unit, self.availability, None, self.setpoint_kw)
        self._first_seen = min(self._first_seen, time.monotonic)

        health, readings = link.health(), link.readings()
        if health.asleep and self.item.setpoint_is_curtailment_limit:
            readings = {**readings, "power": Reading(0.0, time.monotonic)}
        self.new_values = self.readings.take(readings)
        self.values = self.readings.since(time.monotonic - control.stale_after.total_seconds())
        self.takes_setpoints = link.controllable
        latest = self.readings.latest
        self.unit = self.unit.observe(
            Observation(time, True, link.points, self.values, latest, self.setpoint_kw, in_control)
        )
        if in_control and link.controllable and link.follows_power:
            self._track(control, time)
        self.availability, self.trouble = self._availability(link, health, control, time)

        power_kw = self.values.get("power")
        if self.availability is Availability.FOLLOWING and self.setpoint_kw is not None:
            power_kw = self.unit.rule.estimated_kw(self.item, self.setpoint_kw, power_kw)
        return AssetSnapshot(
            self.unit, self.availability, power_kw, self.setpoint_kw, self.tracking.achievable
        )

    def commanded(self, power_kw: float) -> None:
        self.setpoint_kw = power_kw
        self.unit = self.unit.commanded(power_kw)

    def _availability(
        self, link: Link, health: LinkHealth, control: Control, time: CycleTime
    ) -> tuple[Availability, str | None]:
        error = self.readings.objection or health.read_error
        timeout = control.stale_after.total_seconds()
        needed = self._needed_points(link)
        silent = self._link_status.is_silent(error, needed, self.new_values)
        unwritable = self._link_status.unwritable(health.write_error, time.monotonic, timeout)
        if missing := next((point for point in needed if point not in self.values), None):
            is_new = time.monotonic - self._first_seen < timeout
            if is_new and self.availability is Availability.AWAITED:
                return Availability.AWAITED, None
            return Availability.LOST, error or f"no fresh reading of {missing}"
        # Only a reading clears a fault: falling silent does not.
        if (fault := self.readings.latest.get("fault")) and fault.value:
            return Availability.LOST, "it reports a fault"
        if unwritable:
            return Availability.LOST, unwritable
        if not self.item.takes_setpoint:
            return Availability.FOLLOWING, error
        if silent or health.write_error:
            return Availability.SILENT, health.write_error or error
        if self.tracking.is_stuck:
            return Availability.STUCK, "it does not follow its setpoint"
        commitment = self.unit.commitment
        is_starting = commitment is not None and commitment.is_starting
        follows = link.controllable and link.follows_power and not is_starting
        return Availability.FOLLOWING if follows else Availability.ON_ITS_OWN, error

    def _needed_points(self, link: Link) -> tuple[str, ...]:
        """The points that control depends on. A device may do without a power reading."""
        needs_power = not self.item.takes_setpoint or "power" in link.points
        return self.item.required_points + (("power",) if needs_power else ())

    def _track(self, control: Control, time: CycleTime) -> None:
        power_kw, setpoint_kw = self.new_values.get("power"), self.setpoint_kw
        self._untracked_seconds += time.elapsed_seconds
        if power_kw is None or setpoint_kw is None:
            if "power" not in self.values:
                self._untracked_seconds = 0.0
            return
        timeout = control.follow_within.total_seconds() * time.speed
        if (commitment := self.unit.commitment) is not None and commitment.is_switching:
            timeout = max(timeout, START_SECONDS)
        size_kw = self.item.rating_kw
        if size_kw == inf:
            size_kw = _UNRATED_SHARE * self.readings.power_range[1]
        seconds, self._untracked_seconds = self._untracked_seconds, 0.0
        expected_kw = self.unit.rule.tracked_kw(setpoint_kw, power_kw)
        response = Response(expected_kw, power_kw, _TOLERANCE_SHARE * size_kw, seconds)
        self.tracking = track(self.tracking, response, timeout)
