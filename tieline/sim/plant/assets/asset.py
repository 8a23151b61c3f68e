"""The interface between the simulated plant and each kind of asset.

A unit takes only parameters from its config class. It works out its own range and conversion
factors, so that a mistake in those that the optimizer and control use shows in a simulation.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Generic, NamedTuple, TypeVar

from tieline.config.devices import Device
from tieline.config.equipment import Key
from tieline.config.site import Site
from tieline.sim.plant.device import SimulatedDevice
from tieline.sim.plant.playback import Playback
from tieline.sim.plant.record import PlantRecord

Spec = TypeVar("Spec", bound=Device)


@dataclass(frozen=True)
class SiteContext:
    """What an asset may use of the site that it stands in."""

    site: Site
    record: PlantRecord
    play: Callable[[Key], Playback]
    """Starts the actual series of a key."""
    electric_load: Playback


@dataclass(frozen=True)
class PowerBalance:
    """An asset's range of power, and the flows for each kW of it."""

    low_kw: float
    high_kw: float
    electric: float = 0.0
    """What the site gains, as for `heat` and `cooling`."""
    heat: float = 0.0
    cooling: float = 0.0
    gas: float = 0.0
    """What it burns."""


class OperatingCost(NamedTuple):
    """Money that an asset costs beyond its fuel and upkeep."""

    starts: float = 0.0
    compensation: float = 0.0


class SimulatedAsset(SimulatedDevice, Generic[Spec]):
    """One asset of the simulated plant.

    The plant moves from event to event, and in between each power is constant or a straight ramp.
    Whatever an asset does by itself, such as filling up or ending a ramp, it announces in
    `steady_for` and carries out in `advance`.
    """

    def __init__(self, key: Key, spec: Spec, context: SiteContext) -> None:
        balance = self.power_balance(spec)
        super().__init__(key, balance.low_kw, balance.high_kw)
        self.electric, self.heat = balance.electric, balance.heat
        self.cooling, self.gas = balance.cooling, balance.gas
        self._spec, self._record = spec, context.record

    @staticmethod
    @abstractmethod
    def power_balance(spec: Spec) -> PowerBalance:
        """Its range and its conversion factors."""

    @staticmethod
    @abstractmethod
    def operating_cost(spec: Spec, throughput_kwh: float, starts: int) -> OperatingCost:
        """The cost of an interval with this energy, in both directions, and these starts."""

    @abstractmethod
    def curtailed_kw(self) -> float | None:
        """The available power that it does not deliver. None if it cannot be curtailed."""

    @abstractmethod
    def stored_kwh(self) -> float | None:
        """The energy that it holds. None if it stores none."""

    @abstractmethod
    def has_state(self) -> bool:
        """Whether time changes it. Only then does the plant call the three methods below."""

    @abstractmethod
    def is_ramping(self) -> bool:
        """Whether its power changes before its next event."""

    @abstractmethod
    def steady_for(self) -> float:
        """The seconds until its next event."""

    @abstractmethod
    def advance(self, now: float, seconds: float) -> bool:
        """Move its state on, and record violations. Returns whether its power may have changed."""


class StatelessAsset(SimulatedAsset[Spec]):
    """An asset whose power depends only on its setpoint and on the series now."""

    def stored_kwh(self) -> None:
        return None

    def has_state(self) -> bool:
        return False

    def is_ramping(self) -> bool:
        return False

    def steady_for(self) -> float:
        return inf

    def advance(self, now: float, seconds: float) -> bool:
        return False
