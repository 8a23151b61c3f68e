"""The interface between a site's model and each kind of asset."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Generic, TypeVar

from tieline.config.devices import Device
from tieline.optimizer.model.algebra import (
    Expression,
)
from tieline.optimizer.model.compiled import ModelSolution
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.plan import DevicePlan
from tieline.series import Floats

Kind = TypeVar("Kind", bound=Device)


class AssetModel(ABC, Generic[Kind]):
    """A device's variables, equations and costs.

    It is built from its `form` alone, so that it serves every device of that form at any hour.
    """

    power: Expression
    """[scenario, step]"""

    @abstractmethod
    def __init__(self, model: StochasticModel, *form: Hashable) -> None:
        """Add its variables, rows and costs to the site's model, and define `power`."""

    @staticmethod
    @abstractmethod
    def form(device: Kind, data: SiteData) -> tuple[Hashable, ...]:
        """All that shapes its equations: the arguments of the constructor after the model."""

    @staticmethod
    @abstractmethod
    def dispatchable_kw(device: Kind) -> float:
        """Its dispatchable capacity, which scales the optimality gap."""

    @abstractmethod
    def fill(self, lp: ProblemData, name: str, device: Kind, data: SiteData) -> Floats:
        """Set its parameters, and return its idle power: the feasible one nearest to 0."""

    @abstractmethod
    def read(self, solution: ModelSolution, name: str, device: Kind, data: SiteData) -> DevicePlan:
        """Its part of the plan."""
