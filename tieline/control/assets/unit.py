"""The interface between control and a kind of asset."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from tieline.config.devices import Device
from tieline.config.equipment import Equipment
from tieline.config.fields import Carrier
from tieline.config.linked import Linked
from tieline.control.commitment import Commitment
from tieline.control.limits import LimitInputs, PowerRange
from tieline.control.move_cost import CostInputs, MoveCost
from tieline.control.observation import Observation
from tieline.control.plan_step import PlanStep
from tieline.control.setpoint_rule import SetpointRule
from tieline.optimizer.asset_state import AssetState
from tieline.planning.schedule import SiteTarget, Target

SpecT = TypeVar("SpecT", bound=Linked)
DeviceT = TypeVar("DeviceT", bound=Device)


class SocEstimate(NamedTuple):
    """The last known state of charge."""

    value: float
    is_current: bool
    """False while the reading that it comes from is stale."""
    age_seconds: float = 0.0


@dataclass(frozen=True)
class ControlUnit(ABC, Generic[SpecT]):
    """One asset's state, with all that control does differently for its kind.

    A unit is frozen: what changes its state returns a new one. Nothing here has a default, so a
    kind that leaves something out cannot be instantiated.
    """

    item: Equipment
    spec: SpecT

    saved_forms: ClassVar[Mapping[str, Any]]
    """The type of each value that it saves, by key. Both are part of the stored format."""

    @classmethod
    @abstractmethod
    def initial(cls, item: Equipment, spec: SpecT) -> Self:
        """The unit before anything was read or restored."""

    @abstractmethod
    def observe(self, observation: Observation) -> Self:
        """The unit after one cycle's readings."""

    @abstractmethod
    def commanded(self, power_kw: float) -> Self:
        """The unit after it was given a setpoint."""

    @property
    @abstractmethod
    def soc(self) -> SocEstimate | None:
        """None for a kind that stores no energy."""

    @property
    @abstractmethod
    def commitment(self) -> Commitment | None:
        """None for a kind that is never started or stopped."""

    @abstractmethod
    def planning_state(self) -> AssetState | None:
        """The state that the next plan starts from."""

    @abstractmethod
    def has_drifted(self, site: SiteTarget, seconds_left: float) -> bool:
        """Whether its state at the end of the plan's step will call for a new plan."""

    @abstractmethod
    def saved_state(self) -> Mapping[str, Any]:
        """JSON values by their stored key, as declared in `saved_forms`."""

    @abstractmethod
    def restored(self, key: str, value: Any, downtime_seconds: float) -> Self:
        """The unit with one saved value taken up. The key is one of its `saved_forms`."""

    @property
    @abstractmethod
    def rule(self) -> SetpointRule:
        """Whether its setpoint is a power to deliver or a curtailment limit."""

    @property
    @abstractmethod
    def sites(self) -> tuple[str, ...]:
        """The sites whose grid meters its control depends on."""

    @property
    @abstractmethod
    def supplied_sites(self) -> tuple[str, ...]:
        """The sites whose grid meters see its power."""

    @abstractmethod
    def supply_kw(self, site: str, power_kw: float) -> float:
        """The electricity that one of the supplied sites gains at this power."""

    @abstractmethod
    def planned_kw(self, target: Target) -> float | None:
        """The setpoint that the plan's present step asks for, if any."""

    @abstractmethod
    def limits(self, inputs: LimitInputs) -> PowerRange:
        """The range that its setpoint must lie in now."""

    @abstractmethod
    def move_cost(self, prices: CostInputs) -> MoveCost:
        """The cost of redispatching it."""

    @staticmethod
    @abstractmethod
    def explain(spec: SpecT, step: PlanStep) -> str:
        """One sentence on why the plan wants its present power."""


class StatelessControl(ControlUnit[SpecT]):
    """The base of the kinds that carry nothing from one cycle to the next."""

    saved_forms: ClassVar[Mapping[str, Any]] = {}
    soc = None
    commitment = None

    @classmethod
    def initial(cls, item: Equipment, spec: SpecT) -> Self:
        return cls(item, spec)

    def observe(self, observation: Observation) -> Self:
        return self

    def commanded(self, power_kw: float) -> Self:
        return self

    def planning_state(self) -> None:
        return None

    def has_drifted(self, site: SiteTarget, seconds_left: float) -> bool:
        return False

    def saved_state(self) -> Mapping[str, Any]:
        return {}

    def restored(self, key: str, value: Any, downtime_seconds: float) -> Self:
        return self


class DeviceControl(ControlUnit[DeviceT]):
    """The base of the devices: what follows from a device's site and its declared yields."""

    @property
    def sites(self) -> tuple[str, ...]:
        return (self.item.key.site,)

    @property
    def supplied_sites(self) -> tuple[str, ...]:
        return self.sites if Carrier.ELECTRIC in self.spec.yields else ()

    def supply_kw(self, site: str, power_kw: float) -> float:
        return self.spec.yields[Carrier.ELECTRIC] * power_kw

    def planned_kw(self, target: Target) -> float | None:
        site = target.get(self.item.key.site)
        return None if site is None else site.power_kw.get(self.item.key.name)
