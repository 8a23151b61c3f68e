"""One device as the daemon sees it: when to read it, when to write to it, and its health."""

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
from tieline.drivers.modbus.endpoint import Endpoint, Turn
from tieline.drivers.modbus.modes import ModeCommand, ModeKeeper
from tieline.drivers.modbus.protocol import ModbusError, NoAnswerError
from tieline.drivers.modbus.sunspec.driver import SunSpecDriver
from tieline.drivers.modbus.writer import BudgetSpentError, MapWriter

log = logging.getLogger(__name__)

_REFRESHES_PER_WATCHDOG = 4
_SWAPPED = {"import_energy": "export_energy", "export_energy": "import_energy"}


@dataclass
class Attempts:
    """How reading, or writing, has been going. Each failure doubles the wait."""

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
    """Implements `Link`. It holds only the latest wish, so no old one can be sent."""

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
        self._is_protected = link.read_only
        link = link.model_copy(update={"read_only": link.read_only or dry_run})
        self._equipment, self._link, self._endpoint, self._clock = equipment, link, endpoint, clock
        self._reader = MapReader(link)
        self._sunspec = SunSpecDriver(equipment, link, link.sunspec) if link.sunspec else None
        self._writer = MapWriter(equipment, link, clock, memory)
        self._modes = ModeKeeper(equipment, link, clock, memory)
        discovered = {"power", "soc"} if equipment.kind == "battery" else {"power"}
        self._expected = measured_points(link).keys() | (discovered if link.sunspec else ())
        self._is_readable = bool(self._expected)

        period = control.period.total_seconds()
        longest_wait = max(period, min(control.stale_after.total_seconds() / 2, 30.0))
        if link.is_rtu and endpoint.is_shared:
            # Each try at a dead unit blocks the line for a whole timeout.
            longest_wait = max(longest_wait, 10 * link.timeout.total_seconds())
        self.reads, self.writes = Attempts(period, longest_wait), Attempts(period, longest_wait)
        self._min_interval = link.min_interval.total_seconds() / clock.speed
        lapse = link.watchdog.total_seconds() if link.watchdog and not link.heartbeat else 0.0
        self._refresh = max(lapse / _REFRESHES_PER_WATCHDOG / clock.speed, self._min_interval)

        self._readings: dict[str, Reading] = {}
        self._valueless: set[str] = set()
        self._read_at = self._answered_at = self._sent_at = -inf
        self.is_silent = False
        self._epoch = -1
        self._wanted: ModeCommand | None = None
        self._tried: ModeCommand | None = None
        self._sent: ModeCommand | None = None

    @property
    def controllable(self) -> bool:
        offered = self._link.control or (self._sunspec and self._sunspec.may_control)
        return bool(offered) and not self._is_protected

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
            self._wanted = self._usual_fallback()
        else:
            self._wanted = self._modes.for_command(min(max(power_kw, low), high))

    def fall_back(self, power_kw: float) -> None:
        low, high = self._equipment.range_kw
        self._wanted = self._modes.for_fallback(min(max(power_kw, low), high))

    def health(self) -> LinkHealth:
        return LinkHealth(self.reads.error, self.writes.error, self._is_asleep)

    @property
    def is_read_due(self) -> bool:
        return self._is_readable and self._clock.monotonic() >= self.reads.retry_at

    @property
    def owes_fallback(self) -> bool:
        wanted = self._wanted
        return self._may_write and bool(wanted and wanted.is_fallback and wanted != self._sent)

    @property
    def is_write_due(self) -> bool:
        wanted, now = self._wanted, self._clock.monotonic()
        if wanted is None or not self._may_write:
            return False
        if self.owes_fallback:
            return wanted != self._tried or now >= self.writes.retry_at
        # A command sent to a hung device could be obeyed long after.
        if now < self.writes.retry_at or (self.is_silent and self._is_readable):
            return False
        if wanted != self._sent:
            return now - self._sent_at >= self._min_interval
        needs_upkeep = not wanted.is_release or self._link.heartbeat is not None
        return needs_upkeep and now - self._sent_at >= self._refresh

    async def read(self) -> None:
        started = self._clock.monotonic()
        try:
            async with self._endpoint.turn(self._link) as turn:
                self._notice_restart(turn)
                self._read_at = self._clock.monotonic()
                if self._sunspec:
                    await self._sunspec.read(turn, self._report)
                await self._reader.read(turn, self._report)
        except ModbusError as error:
            answered = self._answered_at >= started
            self._conclude(self.reads, "reading", started, error, answered)
        else:
            self._conclude(self.reads, "reading", started, self._lacking(), answered=True)

    async def write(self) -> None:
        """Send the latest order, and then a fallback if one came meanwhile."""
        await self._write_once()
        if self.owes_fallback and self.is_write_due:
            await self._write_once()

    async def _write_once(self) -> None:
        started, self._tried = self._clock.monotonic(), self._wanted
        try:
            async with self._endpoint.turn(self._link) as turn:
                self._notice_restart(turn)
                order = self._tried = self._wanted
                if order is None or (
                    self.is_silent and self._is_readable and not order.is_fallback
                ):
                    return
                self._sent, self._sent_at = None, self._clock.monotonic()
                await self._send(turn, order)
                self._sent = order
        except ModbusError as error:
            self._conclude(self.writes, "writing", started, error, answered=False)
        else:
            self._conclude(self.writes, "writing", started, None, answered=True)

    async def _send(self, turn: Turn, order: ModeCommand) -> None:
        writer = self._sunspec if self._sunspec and not self._link.control else self._writer
        try:
            await writer.write(turn, order)
        except BudgetSpentError:
            if not order.is_fallback:
                await self._send(turn, self._usual_fallback())
            raise
        self._modes.enter(order.mode)

    @property
    def _may_write(self) -> bool:
        return self.controllable and not self._link.read_only

    @property
    def _is_asleep(self) -> bool:
        return self._equipment.is_renewable and "power" in self._valueless and not self.is_silent

    def _usual_fallback(self) -> ModeCommand:
        return self._modes.for_fallback(self._equipment.fallback_kw or 0.0)

    def _notice_restart(self, turn: Turn) -> None:
        if turn.epoch != self._epoch:
            self._epoch, self._sent = turn.epoch, None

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

    def _lacking(self) -> ModbusError | None:
        needed = {"soc"} if self._equipment.is_renewable else {"power", "soc"}
        names = " or ".join(sorted(self._valueless & needed))
        return ModbusError(f"it answers, but has no value for {names}") if names else None

    def _conclude(
        self,
        attempts: Attempts,
        doing: str,
        started: float,
        error: ModbusError | None,
        answered: bool,
    ) -> None:
        now = self._clock.monotonic()
        attempts.duration = now - started
        was_silent = self.is_silent
        self.is_silent = isinstance(error, NoAnswerError) and not answered
        if self.is_silent:
            self._sent = None
        elif was_silent and attempts is self.reads:
            self.writes.resume()
        if answered:
            attempts.resume()
        else:
            attempts.back_off(now)
        place = f"{self._link.place} unit {self._link.unit}"
        if error and attempts.error is None:
            log.warning("%s: %s fails at %s: %s", self._equipment.key, doing, place, error)
        elif attempts.error and error is None:
            log.info("%s: %s works again", self._equipment.key, doing)
        attempts.error = f"{place}: {error}" if error else None
