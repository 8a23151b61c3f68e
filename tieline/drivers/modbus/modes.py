"""Selection of a device's operating mode, within its settling time and duration limits."""

from collections.abc import MutableMapping
from dataclasses import dataclass
from math import copysign, inf, isfinite
from typing import Any

from tieline.clock import Clock
from tieline.config.equipment import Equipment
from tieline.config.modbus import ModbusLink
from tieline.config.registers import ModbusControl, Mode


@dataclass(frozen=True)
class ModeCommand:
    """An operating mode and a power setpoint for a device."""

    mode: Mode
    power_kw: float = 0.0
    is_fallback: bool = False

    @property
    def is_release(self) -> bool:
        return self.mode.name == "release"


def share_of_rating(power_kw: float, equipment: Equipment) -> float:
    """A power as a fraction of the rating. Without a rating only the sign is known."""
    rating = equipment.rating_kw
    if isfinite(rating) and rating > 0:
        return min(max(power_kw / rating, -1.0), 1.0)
    return copysign(1.0, power_kw) if power_kw else 0.0


def release_mode(control: ModbusControl | None) -> Mode:
    """A mode with the same writes as the release is the same state of the device."""
    if control is None:
        return Mode(name="release", writes=())
    same = (mode for mode in control.modes if mode.writes == control.release)
    return next(same, Mode(name="release", writes=control.release))


class ModeSelector:
    """Selects the mode for a power setpoint. Its timers run in plant time and outlast a restart."""

    def __init__(
        self, equipment: Equipment, link: ModbusLink, clock: Clock, memory: MutableMapping[str, Any]
    ) -> None:
        control = link.control
        self._equipment, self._clock, self._memory = equipment, clock, memory
        self._modes = control.modes if control else (Mode(name="control", writes=()),)
        self._release = release_mode(control)
        self._can_release = control is None or bool(control.release)
        self.follows_power = control is None or control.follows_power
        self._settle = link.settle.total_seconds()
        self._is_timed = bool(self._settle) or any(mode.longest for mode in self._modes)
        self._memory_key = f"modbus/{equipment.key}/mode"
        saved = memory.get(self._memory_key, {})
        named = {mode.name: mode for mode in (*self._modes, self._release)}
        self._mode = named.get(saved.get("name"))
        self._since = self._from_timestamp(saved.get("since", -inf))
        self._left_at = {
            name: self._from_timestamp(at) for name, at in saved.get("left", {}).items()
        }

    def for_command(self, power_kw: float) -> ModeCommand:
        share = share_of_rating(power_kw, self._equipment)
        fitting = (mode for mode in self._modes if mode.admits(share) and self._is_allowed(mode))
        mode, current = next(fitting, self._release), self._mode
        if current is None or mode is current or self._now() - self._since >= self._settle:
            current = mode
        # A settling device stays in its mode, but does not go on working in the wrong direction.
        fits = current.admits(share) and current is not self._release
        return ModeCommand(current, power_kw if fits else 0.0)

    def for_fallback(self, power_kw: float) -> ModeCommand:
        """A fallback never waits. The default one hands the device back, where that is possible."""
        equipment = self._equipment
        is_default = getattr(equipment.spec, "fallback_kw", None) is None
        is_unlimited = power_kw == inf or (is_default and power_kw == equipment.fallback_kw)
        if self._can_release and (is_unlimited or not self.follows_power):
            return ModeCommand(self._release, is_fallback=True)
        share = share_of_rating(power_kw, equipment)
        mode = next((mode for mode in self._modes if mode.admits(share)), self._release)
        return ModeCommand(mode, power_kw, is_fallback=True)

    def enter(self, mode: Mode) -> None:
        """Note that this mode is being sent."""
        if mode is self._mode or not self._is_timed:
            return
        if self._mode is not None and self._mode.longest:
            self._left_at[self._mode.name] = self._now()
        self._mode, self._since = mode, self._now()
        to_date = self._clock.now().timestamp() - self._now()
        left = {name: at + to_date for name, at in self._left_at.items()}
        self._memory[self._memory_key] = {
            "name": mode.name,
            "since": self._since + to_date,
            "left": left,
        }

    def _is_allowed(self, mode: Mode) -> bool:
        if mode.longest is None:
            return True
        if mode is self._mode:
            return self._now() - self._since < mode.longest.total_seconds()
        return self._now() - self._left_at.get(mode.name, -inf) >= mode.longest.total_seconds()

    def _now(self) -> float:
        return self._clock.monotonic() * self._clock.speed

    def _from_timestamp(self, timestamp: float) -> float:
        """A saved time that lies ahead, because the clock was set back, counts as now."""
        return self._now() - max(self._clock.now().timestamp() - timestamp, 0.0)
