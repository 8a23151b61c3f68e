"""The state of each kind of asset at the start of a plan."""

from dataclasses import dataclass
from math import inf
from typing import Self, TypeAlias

from tieline.config.devices import Chp, Storage


@dataclass(frozen=True)
class StorageState:
    """The state of charge of a battery, a heat store or a cold store."""

    soc: float

    @classmethod
    def initial(cls, device: Storage) -> Self:
        return cls(device.initial_soc)


@dataclass(frozen=True)
class ChpState:
    """The power of a CHP unit, and the time since it last started or stopped."""

    power_kw: float
    """0 while it is off."""
    since_seconds: float = inf

    @classmethod
    def initial(cls, device: Chp) -> Self:
        return cls(device.initial_kw)


@dataclass(frozen=True)
class ShiftableLoadState:
    """The load that was shifted away and is still to be served: negative if served early."""

    shifted_kwh: float = 0.0


AssetState: TypeAlias = StorageState | ChpState | ShiftableLoadState
