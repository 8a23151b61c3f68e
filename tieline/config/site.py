"""The site file as a whole."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr

from tieline.config.backup import DailyBackup
from tieline.config.community import Community
from tieline.config.demand import EarlierPeak
from tieline.config.devices import AnyDevice, Battery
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
from tieline.config.inverter import Inverter
from tieline.config.invoicing import Invoicing
from tieline.config.levy import Levy
from tieline.config.linked import Linked
from tieline.config.live import Control, Http
from tieline.config.loads import Load
from tieline.config.meter_files import MeterFiles
from tieline.config.mqtt import Broker
from tieline.config.notifications import Notifications
from tieline.config.places import KeyPath, Places
from tieline.config.tariff import Gas, Tariff
from tieline.config.walk import find

Confidence = Annotated[float, Field(ge=0, lt=1)]


class Horizon(Section):
    """The rolling horizon."""

    step: Duration = Field(timedelta(hours=1), ge=timedelta(minutes=5), le=timedelta(hours=1))
    """The length of a step, 5 to 60 minutes."""
    length: Duration = Field(timedelta(hours=24), gt=timedelta(0))
    """A whole number of steps."""

    @property
    def steps(self) -> int:
        return self.length // self.step


class Solver(Section):
    """Solver stopping criteria."""

    time_limit: Duration = timedelta(seconds=120)
    """After this the best valid plan so far is used."""
    gap: Fraction = 0.0005
    """The accepted relative optimality gap."""


class PriceUncertainty(Section):
    """Budgeted price uncertainty."""

    deviation_per_kwh: NonNegative = 0.0
    """How far the price may move against a site."""
    hours: NonNegative = 0.0
    """For how many hours of the horizon."""


class RenewableUncertainty(Section):
    """The ambiguity set of PV and wind scenarios."""

    scenarios: int = Field(10, ge=1, le=100)
    """How many scenarios to make from past forecast errors."""
    samples: int = Field(100, ge=1)
    """The days behind ready-made scenarios, or the most to learn from."""
    confidence_l1: Confidence = 0.95
    """Sets the 1-norm radius."""
    confidence_linf: Confidence = 0.99
    """Sets the infinity-norm radius."""


class Uncertainty(Section):
    """Uncertainty sets for robust planning."""

    price: PriceUncertainty = PriceUncertainty()
    """Budgeted price uncertainty."""
    renewables: RenewableUncertainty = RenewableUncertainty()
    """The ambiguity set of PV and wind scenarios."""


class Grid(Linked):
    """The point of common coupling and its meter, positive on import.

    The meter also sees what flows over virtual ties, but not over converters.
    """

    import_kw: NonNegative
    """The limit on buying."""
    export_kw: NonNegative
    """The limit on selling."""
    connection_kw: Positive | None = None
    """The limit at the meter, either way, including virtual ties."""
    exchange: Literal["firm", "flexible"] = "flexible"
    """`firm`: one schedule for all scenarios. `flexible`: the grid absorbs deviations."""
    imbalance_per_kwh: NonNegative | None = None
    """The surcharge for leaving a firm schedule, otherwise held at any cost."""
    notice: Duration = timedelta(0)
    """Gate closure: how far ahead a firm schedule is fixed."""
    nets_ties: bool = False
    """The grid operator nets virtual ties: their energy pays no fee, tax or demand charge here."""


class Site(Section):
    """One microgrid."""

    grid: Grid
    """The point of common coupling."""
    loads: dict[Carrier, Load] = Field(default_factory=dict)
    """The demand for each carrier."""
    devices: dict[Name, AnyDevice] = Field(default_factory=dict)
    """Generators, storage and flexible loads."""
    inverters: dict[Name, Inverter] = Field(default_factory=dict)
    """Devices that share one AC limit."""
    scenario_probabilities: tuple[Fraction, ...] | None = None
    """One for each ready-made scenario. Equal by default."""
    feeder: Feeder | None = None
    """The site's internal network."""
    tariff: Tariff | None = None
    """Replaces the top-level tariff for this site."""
    earlier_peaks: tuple[EarlierPeak, ...] = Field((), max_length=200)
    """Peaks from before Tieline ran, for the present billing period and for ratchets."""

    @property
    def barred_from_import(self) -> list[str]:
        """The batteries that may not charge from the grid."""
        devices = self.devices.items()
        return [n for n, each in devices if isinstance(each, Battery) and not each.charge_from_grid]

    @property
    def barred_from_export(self) -> list[str]:
        """The batteries that may not discharge to the grid."""
        devices = self.devices.items()
        return [
            n for n, each in devices if isinstance(each, Battery) and not each.discharge_to_grid
        ]


class Tie(Linked):
    """A tie line between two sites: a converter if it has a link, otherwise virtual.

    Its flow is positive from the first site to the second, and is counted where it is sent.
    """

    between: tuple[Name, Name]
    """The two sites."""
    limit_kw: NonNegative
    """The sending limit, either way."""
    loss_fraction: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share lost in transit."""
    fee_per_kwh: NonNegative = 0.0
    """The tie's own fee per kWh sent."""
    fee_paid_by: Literal["both", "buyer", "seller"] = "both"
    """Who owes that fee. `both` pay half."""
    commanded_by: Name | None = None
    """For a converter to a neighbour: the site writing its setpoint."""

    @property
    def end_fees_per_kwh(self) -> tuple[float, float]:
        """What the sending and the receiving site pay for each kWh sent."""
        senders = {"both": 0.5, "buyer": 0.0, "seller": 1.0}[self.fee_paid_by]
        return self.fee_per_kwh * senders, self.fee_per_kwh * (1 - senders)


class Config(Section):
    """A site file."""

    currency: Currency = "EUR"
    """The currency code."""
    timezone: Zone = ZoneInfo("UTC")
    """The local zone, such as Europe/Berlin."""
    horizon: Horizon = Horizon()
    """The rolling horizon."""
    solver: Solver = Solver()
    """Solver stopping criteria."""
    gas: Gas | None = None
    """Fuel for CHP units and boilers."""
    tariff: Tariff
    """The grid's prices."""
    uncertainty: Uncertainty = Uncertainty()
    """Uncertainty sets for robust planning."""
    sites: dict[Name, Site] = Field(min_length=1)
    """The microgrids."""
    ties: tuple[Tie, ...] = ()
    """Tie lines between sites."""
    federation: Federation | None = None
    """Sharing with separately owned neighbours."""
    community: Community | None = None
    """Agreed prices and an allocation key. Without them, CRRD splits the gain."""
    meter_files: dict[Name, MeterFiles] = Field(default_factory=dict)
    """The grid operator's readings for each member of the community."""
    invoice: Invoicing = Invoicing()
    """The parties, VAT and fees on invoices."""
    mqtt: Broker | None = None
    """The broker, for readings, forecasts and setpoints."""
    http: Http = Http()
    """The HTTP server."""
    control: Control = Control()
    """Control loop timing."""
    notifications: Notifications | None = None
    """Messages about problems and recoveries."""
    state_dir: FilePath = Field(Path("state"), validate_default=True)
    """The state folder. Under systemd, the default is its state directory."""
    backup: DailyBackup | None = None
    """A daily backup of the state. `{}` takes the defaults."""

    _places: Places = PrivateAttr(default_factory=Places)

    @property
    def inner_ties(self) -> tuple[Tie, ...]:
        """The ties that can be planned from this file alone."""
        return () if self.federation else self.ties

    @property
    def tariffs(self) -> dict[KeyPath, Tariff]:
        """The top-level tariff and the sites' own, by their place in the file."""
        own = {name: site.tariff for name, site in self.sites.items() if site.tariff}
        return {("tariff",): self.tariff, **{("sites", n, "tariff"): t for n, t in own.items()}}

    def tariff_of(self, site: str) -> Tariff:
        """The tariff that a site is billed by."""
        return self.sites[site].tariff or self.tariff

    def levy_of(self, site: str) -> Levy:
        """What a site owes on the energy that it receives over virtual ties."""
        is_tied = any(site in tie.between and not tie.is_linked for tie in self.ties)
        return self.grid_levy_of(site) if is_tied else Levy()

    def grid_levy_of(self, site: str) -> Levy:
        """What a site owes on shared energy that crosses the public grid, with or without a tie."""
        return Levy() if self.sites[site].grid.nets_ties else Levy.of(self.tariff_of(site))

    def problem(self, path: KeyPath, text: str) -> str:
        """A message about a key, headed by its file, line and path."""
        return self._places.problem(path, text)

    def key_path(self, section: Section) -> KeyPath:
        """Where a block stands in the file. Empty if it is not there."""
        equal = [(path, found) for path, found in find(self, type(section)) if found == section]
        same = [path for path, found in equal if found is section]
        return same[0] if same else equal[0][0] if equal else ()
