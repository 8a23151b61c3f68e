"""The site file as a whole."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr

from tieline.config.devices import AnyDevice
from tieline.config.federation import Federation
from tieline.config.feeder import Feeder
from tieline.config.fields import (
    Carrier,
    Currency,
    Duration,
    FilePath,
    Fraction,
    Name,
    NonNegative,
    Positive,
    Section,
    Zone,
)
from tieline.config.linked import Linked
from tieline.config.live import Control, Http
from tieline.config.loads import Load
from tieline.config.mqtt import Broker
from tieline.config.places import KeyPath, Places
from tieline.config.tariff import Gas, Tariff
from tieline.config.walk import find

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
    """How wrong prices may be."""
    renewables: RenewableUncertainty = RenewableUncertainty()
    """How wrong the scenarios' probabilities may be."""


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
    notice: Duration = timedelta(0)
    """How long ahead a firm schedule is declared: later plans keep it that far."""


class Site(Section):
    """One microgrid."""

    grid: Grid
    """The connection to the public grid."""
    loads: dict[Carrier, Load] = Field(default_factory=dict)
    """The demand for each carrier."""
    devices: dict[Name, AnyDevice] = Field(default_factory=dict)
    """The devices, each under a name of your choice."""
    scenario_probabilities: tuple[Fraction, ...] | None = None
    """One for each ready-made scenario. Equal by default."""
    feeder: Feeder | None = None
    """The site's own network, where its voltages and currents matter."""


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
    commanded_by: Name | None = None
    """For a converter to a neighbour: the site that writes its setpoint, while the other reads."""


class Config(Section):
    """A site file."""

    currency: Currency = "EUR"
    """The currency of all money."""
    timezone: Zone = ZoneInfo("UTC")
    """The zone of local times and days, such as Europe/Berlin."""
    horizon: Horizon = Horizon()
    """How far and how finely to plan."""
    solver: Solver = Solver()
    """When planning stops."""
    gas: Gas | None = None
    """The fuel, where a CHP unit or a boiler burns it."""
    tariff: Tariff
    """The grid's prices."""
    uncertainty: Uncertainty = Uncertainty()
    """What the plan guards against."""
    sites: dict[Name, Site] = Field(min_length=1)
    """The microgrids, each under a name of your choice."""
    ties: tuple[Tie, ...] = ()
    """The paths over which sites share power."""
    federation: Federation | None = None
    """Share with neighbours that run daemons of their own, instead of with sites in this file."""
    mqtt: Broker | None = None
    """The broker, for readings, forecasts and setpoints."""
    http: Http = Http()
    """Where the page, the API and the metrics are served."""
    control: Control = Control()
    """The daemon's rhythms."""
    state_dir: FilePath = Field(Path("state"), validate_default=True)
    """Where the daemon keeps its state. Under systemd the default is its state directory."""

    _places: Places = PrivateAttr(default_factory=Places)

    @property
    def inner_ties(self) -> tuple[Tie, ...]:
        """The ties that can be planned from this file alone."""
        return () if self.federation else self.ties

    def problem(self, path: KeyPath, text: str) -> str:
        """A message about a key, headed by its file, line and path."""
        return self._places.problem(path, text)

    def key_path(self, section: Section) -> KeyPath:
        """Where a block stands in the file. Empty if it is not there."""
        equal = [(path, found) for path, found in find(self, type(section)) if found == section]
        same = [path for path, found in equal if found is section]
        return same[0] if same else equal[0][0] if equal else ()
