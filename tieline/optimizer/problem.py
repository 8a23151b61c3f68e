"""The planning problem: steps, sites, forecasts, prices and the state at the start."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from math import inf, log
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from tieline.config.demand import DemandCharge
from tieline.config.devices import Device
from tieline.config.fields import Carrier
from tieline.config.levy import Levy
from tieline.config.site import PriceUncertainty, Site, Solver, Tie
from tieline.optimizer.asset_state import AssetState
from tieline.series import Floats

State = TypeVar("State", bound=AssetState)


@dataclass(frozen=True)
class Steps:
    """The steps of a plan."""

    start: datetime
    seconds: int
    count: int
    elapsed_seconds: float = 0.0
    """How much of the first step has passed: the state is measured then, and the rest counts."""

    @property
    def edges(self) -> Floats:
        """Each step's start, and the last one's end, in Unix seconds."""
        return self.start.timestamp() + self.seconds * np.arange(self.count + 1.0)

    @property
    def hours(self) -> Floats:
        """The hours that count in each step."""
        hours = np.full(self.count, self.seconds / 3600)
        hours[0] -= self.elapsed_seconds / 3600
        return hours

    @property
    def start_offsets(self) -> Floats:
        """The seconds from now until each step begins: 0 for the first."""
        starts = np.arange(self.count, dtype=np.float64) * self.seconds
        return (starts - self.elapsed_seconds).clip(min=0.0)

    def index(self, time: datetime) -> int | None:
        """The step that contains an instant, if any does."""
        index = int((time - self.start).total_seconds() // self.seconds)
        return index if 0 <= index < self.count else None


@dataclass(frozen=True)
class PowerLimit:
    """A range that a power must keep for a while: a lost device, an override, a grid limit."""

    low_kw: float
    high_kw: float
    seconds: float = inf
    """It binds each step that begins within this time from now."""

    def bounds(self, steps: Steps) -> tuple[Floats, Floats]:
        """The lowest and the highest power in each step."""
        binds = steps.start_offsets < self.seconds
        return np.where(binds, self.low_kw, -inf), np.where(binds, self.high_kw, inf)


NO_LIMIT = PowerLimit(-inf, inf, 0.0)


@dataclass(frozen=True)
class SiteState:
    """A site's state at the start of a plan. What is missing is taken from the site file."""

    assets: Mapping[str, AssetState] = field(default_factory=dict)
    power_limits: Mapping[str, PowerLimit] = field(default_factory=dict)
    """By device name, and `grid` for all that passes the meter."""
    peaks: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """The metered peaks, from which planning derives each `PeakCharge.paid_kw`."""
    nominated_kw: tuple[float, ...] = ()
    """The firm schedule of the first steps, where it is declared and no longer free."""

    def asset(self, name: str, initial: State) -> State:
        """A device's state, or `initial` where none is known."""
        state = self.assets.get(name, initial)
        if not isinstance(state, type(initial)):
            raise TypeError(f"{name} needs a {type(initial).__name__}, and has {state}")
        return state


@dataclass(frozen=True, eq=False)
class PeakCharge:
    """A demand charge in one billing period: a price on each kW by which import passes a level."""

    price_per_kw: float
    counts: NDArray[np.bool_]
    """[step], whether it lies in the charge's window and in the period."""
    paid_kw: float = 0.0
    """What is billed anyway: the period's peak so far, a ratchet's floor, or a tier's threshold.

    Planning raises it to the starting peak, which the period is expected to reach in any case.
    """
    period: tuple[float, float] = (-inf, inf)
    """Its start and end in Unix seconds."""
    terms: DemandCharge | None = None
    """The charge of the tariff that it stems from."""
    is_daily_share: bool = False
    """Its price is the horizon's share. The next charge has the rest, above a higher level."""


class ReservePurpose(StrEnum):
    """What a store's reserve is mainly kept for."""

    PEAK = "peak"
    IMPORT_LIMIT = "import_limit"
    HEAT = "heat"
    COOLING = "cooling"


@dataclass(frozen=True, eq=False)
class Reserve:
    """The part of a store that is not spent on prices, as a state of charge at each step's end."""

    purpose: ReservePurpose
    soc: Floats
    """[step]"""
    floor_soc: Floats
    """[scenario, step], lower where the scenario draws on it or cannot refill it in time."""


@dataclass(frozen=True, eq=False)
class SiteProblem:
    """One site's plant, forecasts and prices."""

    site: Site
    buy: Floats
    sell: Floats
    loads_kw: Mapping[Carrier, Floats]
    """[step], for each carrier that the site has a load of."""
    available_kw: Mapping[str, Floats]
    """[scenario, step], for each PV and wind device."""
    probabilities: Floats
    radius_l1: float = 0.0
    radius_linf: float = 0.0
    state: SiteState = SiteState()
    received_kw: Floats | float = 0.0
    """[step], a fixed inflow through the meter from neighbours outside the problem."""
    peak_charges: tuple[PeakCharge, ...] = ()
    levy: Levy = field(default_factory=Levy)
    """Owed on the net inflow over virtual ties."""
    peak_offset_kw: Floats | float = 0.0
    """[step], the part of `received_kw` that counts towards the peak."""
    load_errors_kw: Mapping[Carrier, Floats] = field(default_factory=dict)
    """[scenario, step], by how much a load exceeds the expected one."""
    reserves: Mapping[str, Reserve] = field(default_factory=dict)
    """By store."""
    cops: Mapping[str, Floats] = field(default_factory=dict)
    """[step], for each device whose COP is a series."""

    def yields(self, name: str) -> Mapping[Carrier, Floats | float]:
        """What the site gains for one kW of a device's power: [step] where that varies."""
        return yields_by_step(self.site.devices[name], self.cops.get(name))

    @property
    def mean_devices(self) -> dict[str, Device]:
        """The devices, each at its mean COP."""
        means = {name: float(cop.mean()) for name, cop in self.cops.items()}
        return {name: each.with_cop(means.get(name)) for name, each in self.site.devices.items()}

    def load_kw(self, carrier: Carrier) -> Floats:
        """[step], as expected. 0 where the site has no such load."""
        return self.loads_kw.get(carrier, np.zeros_like(self.buy))

    def scenario_load_kw(self, carrier: Carrier) -> Floats:
        """[scenario, step], or [step] where the load is the same in all."""
        load, errors = self.load_kw(carrier), self.load_errors_kw.get(carrier)
        return load if errors is None else np.maximum(load + errors, 0.0)

    def power_limit(self, name: str) -> PowerLimit:
        return self.state.power_limits.get(name, NO_LIMIT)


@dataclass(frozen=True)
class RollingHorizon:
    """The terms of a plan in a rolling horizon, of which only the first steps are carried out.

    Storage has no target for the end: the energy that is left has a terminal value instead.
    """

    committed_steps: int
    """In these first steps each device has one setpoint for all scenarios."""
    day_ends: tuple[int, ...]
    """The steps that end a local day, after which no shifted load may be owed."""
    values_leftovers: bool = True
    """False where nothing follows the horizon, so that stored energy has no terminal value."""


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a plan depends on."""

    steps: Steps
    sites: Mapping[str, SiteProblem]
    ties: tuple[Tie, ...] = ()
    currency: str = "EUR"
    gas_price_per_kwh: Floats | float = 0.0
    """[step], or one for all steps."""
    price_uncertainty: PriceUncertainty = field(default_factory=PriceUncertainty)
    solver: Solver = field(default_factory=Solver)
    rolling: RollingHorizon | None = None
    estimated_steps: tuple[int, ...] = ()
    """Steps whose prices are estimates, since the real ones are not yet known."""

    @property
    def repayment_steps(self) -> tuple[int, ...]:
        """The steps after which no shifted load may be owed: each day's last, and the very last."""
        last = self.steps.count - 1
        day_ends = self.rolling.day_ends if self.rolling else ()
        return (*sorted({step for step in day_ends if 0 <= step < last}), last)

    @property
    def committed_steps(self) -> int:
        return min(self.rolling.committed_steps, self.steps.count) if self.rolling else 0

    @property
    def is_single(self) -> bool:
        """Whether it is solved once: not hour after hour, nor in rounds with neighbours."""
        ends = {name for tie in self.ties for name in tie.between}
        return self.rolling is None and ends <= self.sites.keys()

    def non_anticipative(self, site: str, device: str) -> NDArray[np.bool_]:
        """[step], whether a device's power must be the same in all scenarios."""
        committed = np.arange(self.steps.count) < self.committed_steps
        available = self.sites[site].available_kw.get(device)
        return committed if available is None else committed & (np.ptp(available, axis=0) == 0)

    def alone(self, name: str) -> "Problem":
        """One site, without its ties."""
        return replace(self, sites={name: self.sites[name]}, ties=())


def yields_by_step(device: Device, cop: Floats | None) -> Mapping[Carrier, Floats | float]:
    """A device's yields, at these values of its COP series if it has one."""
    if cop is None:
        return device.yields
    return {each: 1.0 if each is device.carrier else -1 / cop for each in device.yields}


def radii(
    scenarios: int, samples: int, confidence_l1: float, confidence_linf: float
) -> tuple[float, float]:
    """The 1-norm and infinity-norm radii of the ambiguity set (equation 35)."""
    return (
        scenarios / (2 * samples) * log(2 * scenarios / (1 - confidence_l1)),
        1 / (2 * samples) * log(2 * scenarios / (1 - confidence_linf)),
    )
