"""The link to one Modbus device: read and write scheduling, readings and health."""

import logging
from collections.abc import Collection, Mapping, MutableMapping
from dataclasses import dataclass
from math import inf, isnan
from typing import Any

from tieline.clock import Clock
from tieline.config.equipment import Equipment
from tieline.config.live import Control
from tieline.config.modbus import ModbusLink
from tieline.drivers.link import LinkHealth, Reading
from tieline.drivers.modbus.blocks import MapReader, measured_points
from tieline.drivers.modbus.endpoint import Endpoint, UnitSession
from tieline.drivers.modbus.modes import ModeCommand, ModeSelector
from tieline.drivers.modbus.protocol import ModbusError, NoAnswerError
from tieline.drivers.modbus.sunspec.driver import SunSpecDriver
from tieline.drivers.modbus.sunspec.roles import SunSpecRole, sunspec_role
from tieline.drivers.modbus.writer import MapWriter, WriteBudgetError

log = logging.getLogger(__name__)

_REFRESHES_PER_WATCHDOG = 4
_SWAPPED = {"import_energy": "export_energy", "export_energy": "import_energy"}


@dataclass
class RetryState:
    """The last outcome and the exponential back-off of reads, or of writes."""

    first_wait: float
    longest_wait: float
    error: str | None = None
    duration: float = 0.0
    retry_at: float = -inf
    _wait: float = 0.0

    def back_off(self, now: float) -> None:
        self.retry_at = now + self._wait
        self._wait = min(max(2 * self._wait, self.first_wait), self.longest_wait)

    def resume(self) -> None:
        self.retry_at, self._wait = -inf, 0.0


class ModbusDevice:
    """The `Link` to a Modbus device. It keeps only the latest command, so no old one is sent."""

    def __init__(
        self,
        equipment: Equipment,
        link: ModbusLink,
        endpoint: Endpoint,
        clock: Clock,
        control: Control,
        memory: MutableMapping[str, Any],
        dry_run: bool,
    ) -> None:
        self._may_sleep = equipment.setpoint_is_curtailment_limit
        self._is_read_only = link.read_only
        link = link.model_copy(update={"read_only": link.read_only or dry_run})
        self._equipment, self._link, self._endpoint, self._clock = equipment, link, endpoint, clock
        self._reader = MapReader(link)
        self._sunspec = SunSpecDriver(equipment, link, link.sunspec) if link.sunspec else None
        self._writer = MapWriter(equipment, link, clock, memory)
        self._modes = ModeSelector(equipment, link, clock, memory)
        is_battery = sunspec_role(equipment.kind) is SunSpecRole.BATTERY
        discovered = {"power", "soc"} if is_battery else {"power"}
        self._expected = measured_points(link).keys() | (discovered if link.sunspec else ())
        self._is_readable = bool(self._expected)

        period = control.period.total_seconds()
        longest_wait = max(period, min(control.stale_after.total_seconds() / 2, 30.0))
        if link.is_rtu and endpoint.is_shared:
            # Each try at a dead unit blocks the line for a whole timeout.
            longest_wait = max(longest_wait, 10 * link.timeout.total_seconds())
        self.reads, self.writes = RetryState(period, longest_wait), RetryState(period, longest_wait)
        self._min_interval = link.min_interval.total_seconds() / clock.speed
        watchdog = link.watchdog.total_seconds() if link.watchdog and not link.heartbeat else 0.0
        self._refresh = max(watchdog / _REFRESHES_PER_WATCHDOG / clock.speed, self._min_interval)

        self._readings: dict[str, Reading] = {}
        self._valueless: set[str] = set()
        self._read_at = self._answered_at = self._sent_at = -inf
        self.is_silent = False
        self._epoch = -1
        self._pending: ModeCommand | None = None
        self._attempted: ModeCommand | None = None
        self._sent: ModeCommand | None = None

    @property
    def controllable(self) -> bool:
        offered = self._link.control or (self._sunspec and self._sunspec.may_control)
        return bool(offered) and not self._is_read_only

    @property
    def follows_power(self) -> bool:
        return self._modes.follows_power

    @property
    def points(self) -> Collection[str]:
        return self._expected | self._readings.keys()

    def readings(self) -> Mapping[str, Reading]:
        return dict(self._readings)

    def command(self, power_kw: float) -> None:
        low, high = self._equipment.range_kw
        if isnan(power_kw):
            self._pending = self._default_fallback()
        else:
            self._pending = self._modes.for_command(min(max(power_kw, low), high))

    def fall_back(self, power_kw: float) -> None:
        low, high = self._equipment.range_kw
        self._pending = self._modes.for_fallback(min(max(power_kw, low), high))

    def health(self) -> LinkHealth:
        return LinkHealth(self.reads.error, self.writes.error, self._is_asleep)

    @property
    def is_read_due(self) -> bool:
        return self._is_readable and self._clock.monotonic() >= self.reads.retry_at

    @property
    def has_unsent_fallback(self) -> bool:
        pending = self._pending
        return self._may_write and bool(pending and pending.is_fallback and pending != self._sent)

    @property
    def is_write_due(self) -> bool:
        pending, now = self._pending, self._clock.monotonic()
        if pending is None or not self._may_write:
            return False
        if self.has_unsent_fallback:
            return pending != self._attempted or now >= self.writes.retry_at
        # A command sent to a hung device could be obeyed long after.
        if now < self.writes.retry_at or (self.is_silent and self._is_readable):
            return False
        if pending != self._sent:
            return now - self._sent_at >= self._min_interval
        needs_refresh = not pending.is_release or self._link.heartbeat is not None
        return needs_refresh and now - self._sent_at >= self._refresh

    async def read(self) -> None:
        started = self._clock.monotonic()
        try:
            async with self._endpoint.session(self._link) as session:
                self._resend_after_restart(session)
                self._read_at = self._clock.monotonic()
                if self._sunspec:
                    await self._sunspec.read(session, self._report)
                await self._reader.read(session, self._report)
        except ModbusError as error:
            answered = self._answered_at >= started
            self._record_outcome(self.reads, "reading", started, error, answered)
        else:
            self._record_outcome(
                self.reads, "reading", started, self._missing_values_error(), answered=True
            )

    async def write(self) -> None:
        """Send the latest command, and then a fallback if one came meanwhile."""
        await self._write_once()
        if self.has_unsent_fallback and self.is_write_due:
            await self._write_once()

    async def _write_once(self) -> None:
        started, self._attempted = self._clock.monotonic(), self._pending
        try:
            async with self._endpoint.session(self._link) as session:
                self._resend_after_restart(session)
                command = self._attempted = self._pending
                if command is None or (
                    self.is_silent and self._is_readable and not command.is_fallback
                ):
                    return
                self._sent, self._sent_at = None, self._clock.monotonic()
                await self._send(session, command)
                self._sent = command
        except ModbusError as error:
            self._record_outcome(self.writes, "writing", started, error, answered=False)
        else:
            self._record_outcome(self.writes, "writing", started, None, answered=True)

    async def _send(self, session: UnitSession, command: ModeCommand) -> None:
        writer = self._sunspec if self._sunspec and not self._link.control else self._writer
        try:
            await writer.write(session, command)
        except WriteBudgetError:
            if not command.is_fallback:
                await self._send(session, self._default_fallback())
            raise
        self._modes.enter(command.mode)

    @property
    def _may_write(self) -> bool:
        return self.controllable and not self._link.read_only

    @property
    def _is_asleep(self) -> bool:
        return self._may_sleep and "power" in self._valueless and not self.is_silent

    def _default_fallback(self) -> ModeCommand:
        return self._modes.for_fallback(self._equipment.fallback_kw or 0.0)

    def _resend_after_restart(self, session: UnitSession) -> None:
        if session.epoch != self._epoch:
            self._epoch, self._sent = session.epoch, None

    def _report(self, name: str, value: float | None) -> None:
        self._answered_at = self._clock.monotonic()
        if self._link.invert:
            name = _SWAPPED.get(name, name)
            value = -value if name == "power" and value else value
        if value is not None:
            self._readings[name] = Reading(value, self._read_at)
            self._valueless.discard(name)
            return
        self._valueless.add(name)
        if name == "power" and self._is_asleep:
            self._readings.pop(name, None)

    def _missing_values_error(self) -> ModbusError | None:
        needed = {"soc"} if self._may_sleep else {"power", "soc"}
        names = " or ".join(sorted(self._valueless & needed))
        return ModbusError(f"it answers, but has no value for {names}") if names else None

    def _record_outcome(
        self,
        retries: RetryState,
        action: str,
        started: float,
        error: ModbusError | None,
        answered: bool,
    ) -> None:
        now = self._clock.monotonic()
        retries.duration = now - started
        was_silent = self.is_silent
        self.is_silent = isinstance(error, NoAnswerError) and not answered
        if self.is_silent:
            self._sent = None
        elif was_silent and retries is self.reads:
            self.writes.resume()
        if answered:
            retries.resume()
        else:
            retries.back_off(now)
        place = f"{self._link.place} unit {self._link.unit}"
        if error and retries.error is None:
            log.warning("%s: %s fails at %s: %s", self._equipment.key, action, place, error)
        elif retries.error and error is None:
            log.info("%s: %s works again", self._equipment.key, action)
        retries.error = f"{place}: {error}" if error else None
