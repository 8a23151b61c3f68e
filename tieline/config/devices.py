"""The kinds of device: their keys in the site file, their points and their traits.

A device's power is its main output, positive when it supplies the site.
"""

from abc import abstractmethod
from collections.abc import Mapping
from datetime import timedelta
from math import inf
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import Field, model_validator

from tieline.config.fields import (
    Carrier,
    Duration,
    Efficiency,
    Fraction,
    MeasuredPoint,
    Name,
    NonNegative,
    Positive,
    Section,
)
from tieline.config.linked import Linked
from tieline.config.sources import ScenarioFile, SeriesSpec, Source
from tieline.config.weather import SolarWeather, WindWeather

Cop = Annotated[float, Field(gt=0, le=20)]
ASSUMED_COP = 3.0
"""Stands in for a series of which no value is known."""


class Device(Linked):
    """A controllable device.

    The class variables are the traits of a kind. None has a default, and a kind that leaves one
    out cannot be defined.
    """

    label: ClassVar[str]
    """The kind's name for people."""
    carrier: ClassVar[Carrier]
    """The carrier of its main output."""
    required_points: ClassVar[tuple[MeasuredPoint, ...]]
    """The readings without which it cannot be controlled."""
    optional_points: ClassVar[tuple[MeasuredPoint, ...]]
    """Further readings that control uses. Any device may have energy counters too."""
    has_soc: ClassVar[bool]
    """Whether it has a state of charge."""
    setpoint_is_curtailment_limit: ClassVar[bool]
    """Whether its setpoint is only an upper limit, below which the weather sets its power."""
    is_part_of_load: ClassVar[bool]
    """Whether its power is a change of the site's electric load, rather than a flow of its own."""

    type: str
    upkeep_per_kwh: NonNegative = 0.0
    """Wear, per kWh of main output in either direction."""
    fallback_kw: float | None = None
    """Written when control is lost or ends. By default 0, and no limit for PV and wind."""
    bus: Name | None = None
    """Its bus, on a site with a feeder."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        is_kind = get_origin(cls.model_fields["type"].annotation) is Literal
        missing = sorted(trait for trait in cls.__class_vars__ if not hasattr(cls, trait))
        if is_kind and missing:
            raise TypeError(f"{cls.__name__} does not declare {', '.join(missing)}")

    @property
    @abstractmethod
    def range_kw(self) -> tuple[float, float]:
        """The lowest and the highest power."""

    @property
    @abstractmethod
    def default_fallback_kw(self) -> float:
        """The fallback where the site file gives none."""

    @property
    def yields(self) -> Mapping[Carrier, float]:
        """What the site gains of each carrier for one kW of power."""
        return {self.carrier: 1.0}

    @property
    def cop_series(self) -> Source | None:
        """Its COP, if that varies. `yields` is then only right after `with_cop`."""
        return None

    def with_cop(self, cop: float | None) -> Self:
        """The device at one value of its COP series. With None it stays as it is."""
        return self if cop is None or not self.cop_series else self.model_copy(update={"cop": cop})

    @property
    def gas_per_kwh(self) -> float:
        """The kWh of gas burnt for one kWh of output."""
        return 0.0

    @property
    def variable_cost_per_kwh(self) -> float:
        """Money per kWh of main output in either direction, fuel aside."""
        return self.upkeep_per_kwh

    @model_validator(mode="after")
    def _fallback_in_range(self) -> Self:
        low, high = self.range_kw
        if self.fallback_kw is not None and not low <= self.fallback_kw <= high:
            raise ValueError(f"fallback_kw is {self.fallback_kw:g}: keep it in {low:g} to {high:g}")
        return self


class Renewable(Device):
    """A generator that the weather drives. Its setpoint is a curtailment limit."""

    carrier = Carrier.ELECTRIC
    required_points = ()
    optional_points = ("power", "fault")
    has_soc = False
    setpoint_is_curtailment_limit = True
    is_part_of_load = False
    follows_sun: ClassVar[bool]

    rated_kw: Positive | None = None
    """The most that it can produce."""
    scenarios: ScenarioFile | None = None
    """Ready-made scenarios, in place of a forecast."""
    forecast: SeriesSpec | None = None
    """A forecast of available kW."""
    history: SeriesSpec | None = None
    """Measured kW: learned from up to now, and played as the truth in a simulation."""
    weather: SolarWeather | WindWeather | None = None
    """Make the forecast from the weather."""

    @property
    def range_kw(self) -> tuple[float, float]:
        return 0.0, self.rated_kw or inf

    @property
    def default_fallback_kw(self) -> float:
        return self.range_kw[1]

    @model_validator(mode="after")
    def _one_forecast(self) -> Self:
        given = [
            key for key in ("scenarios", "forecast", "weather") if getattr(self, key) is not None
        ]
        if len(given) > 1:
            raise ValueError(f"it has both {given[0]} and {given[1]}: keep one")
        if self.weather is not None and self.rated_kw is None:
            raise ValueError("a forecast from the weather needs rated_kw: add it")
        return self


class Pv(Renewable):
    """A photovoltaic array."""

    label = "Solar"
    follows_sun = True

    type: Literal["pv"]
    weather: SolarWeather | None = None
    """Make the forecast from irradiance, with pvlib."""


class Wind(Renewable):
    """A wind turbine."""

    label = "Wind"
    follows_sun = False

    type: Literal["wind"]
    weather: WindWeather | None = None
    """Make the forecast from wind speed, with windpowerlib."""


class Chp(Device):
    """A gas turbine or engine whose heat is used. Its power is electric."""

    label = "CHP unit"
    carrier = Carrier.ELECTRIC
    required_points = ()
    optional_points = ("power", "running", "fault")
    has_soc = False
    setpoint_is_curtailment_limit = False
    is_part_of_load = False

    type: Literal["chp"]
    electric_kw: Positive
    """Electric rating."""
    electric_efficiency: Efficiency
    """Electricity per kWh of gas."""
    heat_efficiency: Fraction
    """Heat per kWh of gas."""
    min_load_kw: NonNegative = 0.0
    """The lowest power while it runs."""
    start_cost: NonNegative = 0.0
    """Money per start."""
    min_run: Duration = timedelta(0)
    """The shortest time from a start to a stop."""
    min_rest: Duration = timedelta(0)
    """The shortest time from a stop to a start."""
    ramp_kw_per_min: Positive | None = None
    """The fastest change of power. A start may jump to minimum load, and a stop from it."""
    initial_kw: NonNegative = 0.0
    """Its power before a single `plan`; the daemon measures it."""

    @property
    def range_kw(self) -> tuple[float, float]:
        return 0.0, self.electric_kw

    @property
    def default_fallback_kw(self) -> float:
        return 0.0

    @property
    def yields(self) -> Mapping[Carrier, float]:
        heat = self.heat_efficiency / self.electric_efficiency
        return {Carrier.ELECTRIC: 1.0, Carrier.HEAT: heat}

    @property
    def gas_per_kwh(self) -> float:
        return 1 / self.electric_efficiency

    @property
    def is_switched(self) -> bool:
        """Whether it needs unit commitment: running at all is a decision of its own."""
        return bool(self.min_load_kw or self.start_cost or self.min_run or self.min_rest)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("min_load_kw", "initial_kw"):
            if getattr(self, key) > self.electric_kw:
                raise ValueError(f"{key} is above electric_kw: lower it")
        if self.is_switched and not self.min_load_kw:
            raise ValueError("start_cost, min_run and min_rest need a min_load_kw above 0: add it")
        return self


class ThermalDevice(Device):
    """A device that makes or rejects heat or cooling, at any power in its range."""

    required_points = ()
    optional_points = ("power", "fault")
    has_soc = False
    setpoint_is_curtailment_limit = False
    is_part_of_load = False

    @property
    def default_fallback_kw(self) -> float:
        return 0.0


class Boiler(ThermalDevice):
    """A gas boiler."""

    label = "Boiler"
    carrier = Carrier.HEAT

    type: Literal["boiler"]
    heat_kw: Positive
    """Heat rating."""
    efficiency: Annotated[float, Field(gt=0, le=1.11)]
    """Heat per kWh of gas. A condensing boiler can pass 1 on the lower heating value."""

    @property
    def range_kw(self) -> tuple[float, float]:
        return 0.0, self.heat_kw

    @property
    def gas_per_kwh(self) -> float:
        return 1 / self.efficiency


class CopDevice(ThermalDevice):
    """Heat or cooling from another carrier, at a coefficient of performance."""

    driven_by: ClassVar[Carrier]

    cop: Cop | Source
    """Its output per kWh taken in: a number or a series."""

    @property
    def cop_series(self) -> Source | None:
        return self.cop if isinstance(self.cop, Source) else None

    @property
    def yields(self) -> Mapping[Carrier, float]:
        cop = ASSUMED_COP if isinstance(self.cop, Source) else self.cop
        return {self.carrier: 1.0, self.driven_by: -1 / cop}


class HeatPump(CopDevice):
    """Heat from electricity."""

    label = "Heat pump"
    carrier = Carrier.HEAT
    driven_by = Carrier.ELECTRIC

    type: Literal["heat_pump"]
    heat_kw: Positive
    """Heat rating."""

    @property
    def range_kw(self) -> tuple[float, float]:
        return 0.0, self.heat_kw


class DumpCooler(ThermalDevice):
    """Throws surplus heat away, so its power is negative."""

    label = "Dump cooler"
    carrier = Carrier.HEAT

    type: Literal["dump_cooler"]
    heat_kw: Positive
    """The most heat that it can reject."""

    @property
    def range_kw(self) -> tuple[float, float]:
        return -self.heat_kw, 0.0


class Chiller(CopDevice):
    """Cooling from another carrier."""

    carrier = Carrier.COOLING

    cooling_kw: Positive
    """Cooling rating."""

    @property
    def range_kw(self) -> tuple[float, float]:
        return 0.0, self.cooling_kw


class ElectricChiller(Chiller):
    """Cooling from electricity."""

    label = "Chiller"
    driven_by = Carrier.ELECTRIC

    type: Literal["electric_chiller"]


class AbsorptionChiller(Chiller):
    """Cooling from heat."""

    label = "Absorption chiller"
    driven_by = Carrier.HEAT

    type: Literal["absorption_chiller"]


class Taper(Section):
    """A fastest charge that falls in a straight line towards full."""

    from_soc: Annotated[float, Field(ge=0, lt=1)]
    """Up to this state of charge it takes all of `charge_kw`."""
    full_kw: NonNegative = 0.0
    """What it still takes at a state of charge of 1."""


class Storage(Device):
    """Storage of any carrier. Its power is positive when it discharges."""

    required_points = ("soc",)
    optional_points = ("power", "fault")
    has_soc = True
    setpoint_is_curtailment_limit = False
    is_part_of_load = False

    capacity_kwh: Positive
    """The energy held at a state of charge of 1."""
    charge_kw: NonNegative
    """The fastest charge."""
    discharge_kw: NonNegative
    """The fastest discharge."""
    charge_efficiency: Efficiency = 0.95
    """The share of the charge that is stored."""
    discharge_efficiency: Efficiency = 0.95
    """The share of the energy drawn that reaches the site."""
    min_soc: Fraction = 0.0
    """It is never discharged below this state of charge."""
    max_soc: Fraction = 1.0
    """It is never charged above this state of charge."""
    initial_soc: Fraction = 0.5
    """Its state of charge before a single `plan` or a simulation; the daemon measures it."""
    final_soc: Fraction | None = None
    """The state of charge wanted at the end of a single `plan`. By default the initial one."""
    loss_per_hour: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of its content lost each hour by standing."""
    taper: Taper | None = None
    """Slower charging near full."""

    @property
    def taper_line(self) -> tuple[float, float] | None:
        """(a, b) of the limit: charge <= a - b x stored kWh."""
        if self.taper is None:
            return None
        slope = (self.charge_kw - self.taper.full_kw) / (1 - self.taper.from_soc)
        return self.charge_kw + slope * self.taper.from_soc, slope / self.capacity_kwh

    def tapered_kw(self, stored_kwh: float, hours: float) -> float:
        """The most charge that its taper lets it keep up for this long."""
        if (line := self.taper_line) is None:
            return inf
        at_empty, slope = line
        return max(at_empty - slope * stored_kwh, 0) / (1 + slope * self.charge_efficiency * hours)

    @property
    def range_kw(self) -> tuple[float, float]:
        return -self.charge_kw, self.discharge_kw

    @property
    def default_fallback_kw(self) -> float:
        return 0.0

    @model_validator(mode="after")
    def _soc_limits_in_order(self) -> Self:
        if self.min_soc > self.max_soc:
            raise ValueError("min_soc is above max_soc: swap them")
        if self.taper and self.taper.full_kw > self.charge_kw:
            raise ValueError("taper.full_kw is above charge_kw: lower it")
        return self


class Battery(Storage):
    """Battery storage."""

    label = "Battery"
    carrier = Carrier.ELECTRIC

    type: Literal["battery"]
    charge_from_grid: bool = True
    """If false, it charges only from the site's surplus: never while the meter imports."""
    discharge_to_grid: bool = True
    """If false, it serves only the site's own load: never while the meter exports."""


class HeatStore(Storage):
    """Heat storage, such as a buffer tank."""

    label = "Heat store"
    carrier = Carrier.HEAT

    type: Literal["heat_store"]


class ColdStore(Storage):
    """Cold storage: ice or chilled water."""

    label = "Cold store"
    carrier = Carrier.COOLING

    type: Literal["cold_store"]


class ShiftableLoad(Device):
    """Electric load that can move within a day. Its power is the load shifted away."""

    label = "Shiftable load"
    carrier = Carrier.ELECTRIC
    required_points = ()
    optional_points = ("power", "fault")
    has_soc = False
    setpoint_is_curtailment_limit = False
    is_part_of_load = True

    type: Literal["shiftable_load"]
    in_fraction: Fraction
    """The most that can be added, as a share of the electric load."""
    out_fraction: Fraction
    """The most that can be taken away, as a share of the electric load."""
    compensation_per_kwh: NonNegative = 0.0
    """Paid on each kWh moved in, and on each kWh moved out."""

    @property
    def range_kw(self) -> tuple[float, float]:
        return -inf, inf

    @property
    def variable_cost_per_kwh(self) -> float:
        return self.upkeep_per_kwh + self.compensation_per_kwh

    @property
    def default_fallback_kw(self) -> float:
        return 0.0


AnyDevice = Annotated[
    Pv
    | Wind
    | Chp
    | Boiler
    | HeatPump
    | DumpCooler
    | ElectricChiller
    | AbsorptionChiller
    | Battery
    | HeatStore
    | ColdStore
    | ShiftableLoad,
    Field(discriminator="type"),
]

DEVICE_KINDS: Mapping[str, type[Device]] = {
    get_args(kind.model_fields["type"].annotation)[0]: kind
    for kind in get_args(get_args(AnyDevice)[0])
}
"""The class of each kind of device, by its `type` in the site file."""
