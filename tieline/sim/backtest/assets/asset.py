"""The interface between the back-test's strategies and each kind of asset."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import Enum, auto
from typing import Generic, NamedTuple, TypeVar

from tieline.config.devices import Device
from tieline.optimizer.asset_state import AssetState

Spec = TypeVar("Spec", bound=Device)


class DispatchRole(Enum):
    """When the rule-based controller dispatches an asset, in this order."""

    MERIT_ORDER = auto()
    """For the heat or cooling that it makes, cheapest first."""
    MUST_TAKE = auto()
    """At its available power, never curtailed."""
    BALANCING = auto()
    """Against the residual electric load."""
    RESERVE = auto()
    """Not at all: only redispatch moves it, for a limit or a load."""


class RuleInputs(NamedTuple):
    """What the rule-based controller knows when it dispatches one asset."""

    needed_kw: float
    """The asset's power that would cover the residual load."""
    available_kw: float = 0.0
    soc: float = 0.0


class RampLimit(NamedTuple):
    """The fastest change of power above the minimum load."""

    min_load_kw: float
    kw_per_min: float


class BacktestAsset(ABC, Generic[Spec]):
    """One asset, as the back-test's strategies see it."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    @abstractmethod
    def dispatch_role(self) -> DispatchRole:
        """Its place in rule-based control."""

    @abstractmethod
    def rule_kw(self, inputs: RuleInputs) -> float:
        """Its power under rule-based control."""

    @abstractmethod
    def in_passive_plant(self) -> Spec | None:
        """The asset without storage or load shifting. None if nothing is left of it."""

    @abstractmethod
    def without_dynamics(self) -> Spec:
        """The asset as one that reaches each setpoint at once."""

    @abstractmethod
    def ramp_limit(self) -> RampLimit | None:
        """What `without_dynamics` takes away, for the back-test to check between setpoints."""

    @abstractmethod
    def has_unit_commitment(self) -> bool:
        """Whether control may be waiting for a run or rest time before it switches it."""

    @abstractmethod
    def planning_state(
        self, points: Mapping[str, float], since_switch_seconds: float
    ) -> AssetState | None:
        """Its state at the start of a plan with perfect foresight. None if it carries none over."""
