"""What a site's model asks of each kind of device."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Generic, TypeVar

from tieline.config.devices import Device
from tieline.optimizer.costs import running_cost
from tieline.optimizer.model.algebra import Expression, ModelSolution, ProblemData
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.plan import DevicePlan
from tieline.series import Floats

Kind = TypeVar("Kind", bound=Device)


class AssetModel(ABC, Generic[Kind]):
    """A device's variables and equations.

    It is built from its `form` alone, so that it serves every device of that form at any hour.
    """

    power: Expression
    """[scenario, step]"""

    def __init__(self, frame: StochasticModel) -> None:
        self.price = frame.parameter(frame.steps)

    @staticmethod
    def form(device: Kind, now: SiteData) -> tuple[Hashable, ...]:
        """The arguments of the constructor after the frame."""
        return ()

    @abstractmethod
    def fill(self, sheet: ProblemData, name: str, device: Kind, now: SiteData) -> Floats:
        """Give the numbers, and return its rest: the power nearest to 0 that it can keep."""

    @abstractmethod
    def read(self, answer: ModelSolution, device: Kind, now: SiteData) -> DevicePlan:
        """Its part of the plan."""

    @staticmethod
    def prices(device: Device, now: SiteData) -> Floats:
        """[step], the money that one kW in either direction costs."""
        return running_cost(device, now.problem.gas_price_per_kwh) * now.steps.hours
