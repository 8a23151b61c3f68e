"""The site file as a whole."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field

from tieline.config.devices import AnyDevice
from tieline.config.feeder import Feeder
from tieline.config.fields import (
    Carrier,
    Duration,
    FilePath,
    Fraction,
    Name,
    NonNegative,
    Positive,
    Section,
)
from tieline.config.linked import Linked
from tieline.config.live import Control, Http
from tieline.config.loads import Load
from tieline.config.mqtt import Broker
from tieline.config.tariff import Gas, Tariff

Confidence = Annotated[float, Field(ge=0, lt=1)]


class Horizon(Section):
    """How far and how finely to plan."""

    step: Duration = Field(timedelta(hours=1), ge=timedelta(minutes=5), le=timedelta(hours=1))
    """The length of a step, 5 to 60 minutes."""
    length: Duration = Field(timedelta(hours=24), gt=timedelta(0))
    """A whole number of steps."""

    @property
    def steps(self) -> int:
        return self.length // self.step


class Solver(Section):
    """When planning stops."""

    time_limit: Duration = timedelta(seconds=120)
    """After this the best valid plan so far is used."""
    gap: Fraction = 0.0005
    """A plan this close to its lower bound is good enough."""


class PriceUncertainty(Section):
    """How wrong prices may be."""

    deviation_per_kwh: NonNegative = 0.0
    """How far the price may move against a site."""
    hours: NonNegative = 0.0
    """For how many hours of the horizon."""


class RenewableUncertainty(Section):
    """How wrong the scenarios' probabilities may be."""

    scenarios: int = Field(10, ge=1, le=100)
    """How many scenarios to make from past forecast errors."""
    samples: int = Field(100, ge=1)
    """The days behind ready-made scenarios, or the most past days to learn from."""
    confidence_l1: Confidence = 0.95
    """Sets the 1-norm radius."""
    confidence_linf: Confidence = 0.99
    """Sets the infinity-norm radius."""


class Uncertainty(Section):
    """What the plan guards against."""

    price: PriceUncertainty = PriceUncertainty()
    renewables: RenewableUncertainty = RenewableUncertainty()


class Grid(Linked):
    """A site's connection and its meter, positive on import.

    The meter also sees what flows over virtual ties, but not over converters.
    """

    import_kw: NonNegative
    """The most that may be bought from the grid."""
    export_kw: NonNegative
    """The most that may be sold to the grid."""
    connection_kw: Positive | None = None
    """The most that may pass the meter either way, virtual ties included."""
    exchange: Literal["firm", "flexible"] = "flexible"
    """`firm`: one schedule for all scenarios. `flexible`: the grid takes up the difference."""
    imbalance_per_kwh: NonNegative | None = None
    """Paid on top for each kWh off a firm schedule. Without it the schedule is held at any cost."""


class Site(Section):
    """One microgrid."""

    grid: Grid
    loads: dict[Carrier, Load] = Field(default_factory=dict)
    devices: dict[Name, AnyDevice] = Field(default_factory=dict)
    scenario_probabilities: tuple[Fraction, ...] | None = None
    """One for each ready-made scenario. Equal by default."""
    feeder: Feeder | None = None


class Tie(Linked):
    """A path between two sites: a converter if it has a link, otherwise virtual.

    Its flow is positive from the first site to the second, and is counted where it is sent.
    """

    between: tuple[Name, Name]
    """The two sites."""
    limit_kw: NonNegative
    """The most that may be sent either way."""
    loss_fraction: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of what is sent that does not arrive."""
    fee_per_kwh: NonNegative = 0.0
    """Paid to the network's owner on each kWh sent, half by each site."""


class Config(Section):
    """A site file."""

    currency: Name = "EUR"
    """The currency of all money."""
    timezone: ZoneInfo = ZoneInfo("UTC")
    """The zone of local times and days, such as Europe/Berlin."""
    horizon: Horizon = Horizon()
    solver: Solver = Solver()
    gas: Gas | None = None
    tariff: Tariff
    uncertainty: Uncertainty = Uncertainty()
    sites: dict[Name, Site] = Field(min_length=1)
    ties: tuple[Tie, ...] = ()
    mqtt: Broker | None = None
    http: Http = Http()
    control: Control = Control()
    state_dir: FilePath = Field(Path("state"), validate_default=True)
    """Where the daemon keeps its state."""
