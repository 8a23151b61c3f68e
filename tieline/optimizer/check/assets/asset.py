"""The interface between the check of a site and each kind of asset."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Generic, TypeVar

from tieline.config.devices import Device
from tieline.config.fields import Carrier
from tieline.optimizer.check.dispatch import SiteDispatch
from tieline.optimizer.check.faults import Faults
from tieline.series import Floats

Kind = TypeVar("Kind", bound=Device)


class AssetCheck(ABC, Generic[Kind]):
    """The rules and the cost of one device in one dispatch."""

    def __init__(self, name: str, device: Kind, dispatch: SiteDispatch) -> None:
        self.name, self.device, self.dispatch = name, device, dispatch
        self.plan = dispatch.plan.devices[name]

    @abstractmethod
    def faults(self) -> Faults:
        """The rules of its kind that it breaks, beyond its rating and its power limit."""

    @abstractmethod
    def permitted_kw(self) -> tuple[Floats, Floats]:
        """[..., step], its power limit, moved only as far as the device cannot keep it.

        It follows from the problem alone, so that no plan can excuse itself.
        """

    @abstractmethod
    def yields(self) -> Mapping[Carrier, Floats | float]:
        """The kW of each carrier that the site gains for one kW of power, from its own keys."""

    @abstractmethod
    def must_run(self) -> bool:
        """Whether its state at the start may keep it from stopping at once."""

    @abstractmethod
    def costs(self) -> Floats:
        """[scenario], all money that it costs, but for what it draws from the site."""
