"""What a site's model asks of each kind of device."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Generic, TypeVar

from tieline.config.devices import Device
from tieline.optimizer.costs import running_cost
from tieline.optimizer.model.algebra import Answer, Expression, Sheet
from tieline.optimizer.model.frame import Frame
from tieline.optimizer.model.situation import Situation
from tieline.optimizer.plan import DevicePlan
from tieline.series import Floats

Kind = TypeVar("Kind", bound=Device)


class Asset(ABC, Generic[Kind]):
    """A device's variables and equations.

    It is built from its `form` alone, so that it serves every device of that form at any hour.
    """

    power: Expression
    """[scenario, step]"""

    def __init__(self, frame: Frame) -> None:
        self.price = frame.parameter(frame.steps)

    @staticmethod
    def form(device: Kind, now: Situation) -> tuple[Hashable, ...]:
        """The arguments of the constructor after the frame."""
        return ()

    @abstractmethod
    def fill(self, sheet: Sheet, name: str, device: Kind, now: Situation) -> Floats:
        """Give the numbers, and return its rest: the power nearest to 0 that it can keep."""

    @abstractmethod
    def read(self, answer: Answer, device: Kind, now: Situation) -> DevicePlan:
        """Its part of the plan."""

    @staticmethod
    def prices(device: Device, now: Situation) -> Floats:
        """[step], the money that one kW in either direction costs."""
        return running_cost(device, now.problem.gas_price_per_kwh) * now.steps.hours
