"""The control functions of a simulated SunSpec device, with their revert timers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from math import inf
from typing import ClassVar

from tieline.sim.modbus.sunspec_model import SimulatedModel


class ControlFunction(ABC):
    """A control function. Its timer runs only while it is enabled."""

    enable: ClassVar[str]
    timer: ClassVar[str]
    at_start: ClassVar[Mapping[str, float]]
    on_revert: ClassVar[Mapping[str, str]] = {}
    """The points that take the value of another when the timer ends."""

    def __init__(self, model: SimulatedModel) -> None:
        self.model = model
        for name, value in {self.enable: 0, self.timer: 0, **self.at_start}.items():
            model.set(name, value)

    @abstractmethod
    def power_kw(self, rating_kw: float) -> float: ...

    def accepts(self, words: Mapping[int, int]) -> bool:
        return True

    def revert_seconds(self) -> float:
        return self._get(self.timer) if self._get(self.enable) else 0.0

    def revert(self) -> None:
        self.model.set(self.enable, 0)
        for name, source in self.on_revert.items():
            self.model.set(name, self._get(source))

    def _get(self, name: str) -> float:
        return self.model.get(name) or 0.0


class Limit123(ControlFunction):
    """The curtailment limit of model 123."""

    enable, timer = "WMaxLim_Ena", "WMaxLimPct_RvrtTms"
    at_start: ClassVar = {
        "WMaxLimPct_SF": -2,
        "WMaxLimPct": 100,
        "WMaxLimPct_WinTms": 0,
        "WMaxLimPct_RmpTms": 0,
        "Conn": 1,
    }

    def power_kw(self, rating_kw: float) -> float:
        return self._get("WMaxLimPct") / 100 * rating_kw if self._get(self.enable) else inf


class Limit704(Limit123):
    """The curtailment limit of model 704."""

    enable, timer = "WMaxLimPctEna", "WMaxLimPctRvrtTms"
    at_start: ClassVar = {
        "WMaxLimPct_SF": -2,
        "WMaxLimPct": 100,
        "WMaxLimPctRvrt": 100,
        "WMaxLimPctEnaRvrt": 0,
    }
    on_revert: ClassVar = {"WMaxLimPct": "WMaxLimPctRvrt", "WMaxLimPctEna": "WMaxLimPctEnaRvrt"}


class Setpoint704(ControlFunction):
    """The active power setpoint of model 704."""

    enable, timer = "WSetEna", "WSetRvrtTms"
    on_revert: ClassVar = {"WSet": "WSetRvrt", "WSetPct": "WSetPctRvrt", "WSetEna": "WSetEnaRvrt"}
    at_start: ClassVar = {"WSet_SF": 0, "WSetPct_SF": -2, "WSetMod": 0} | dict.fromkeys(
        (*on_revert, *on_revert.values()), 0
    )

    def power_kw(self, rating_kw: float) -> float:
        if not self._get(self.enable):
            return 0.0
        in_watts = self._get("WSetMod") == 1
        return self._get("WSet") / 1000 if in_watts else self._get("WSetPct") / 100 * rating_kw


class Window124(ControlFunction):
    """The charge and discharge limits of model 124. The power stays as near 0 as they allow."""

    enable, timer = "StorCtl_Mod", "InOutWRte_RvrtTms"
    at_start: ClassVar = {"InOutWRte_SF": -2, "OutWRte": 100, "InWRte": 100, "ChaGriSet": 0}

    def accepts(self, words: Mapping[int, int]) -> bool:
        mode, charge, discharge = (
            self.model.get(name, words.items()) or 0.0
            for name in (self.enable, "InWRte", "OutWRte")
        )
        return mode != 3 or -charge <= discharge

    def power_kw(self, rating_kw: float) -> float:
        mode = int(self._get(self.enable))
        lowest = -self._get("InWRte") if mode & 1 else -100.0
        highest = self._get("OutWRte") if mode & 2 else 100.0
        percent = min(max(0.0, lowest), highest)
        return percent / 100 * rating_kw if percent > 0 or self._get("ChaGriSet") else 0.0


LIMIT_FUNCTIONS: dict[int, type[ControlFunction]] = {123: Limit123, 704: Limit704}
BATTERY_FUNCTIONS: dict[int, type[ControlFunction]] = {704: Setpoint704, 124: Window124}
