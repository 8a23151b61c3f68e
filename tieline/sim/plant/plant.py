"""The plant as a whole, moved through time from one event to the next."""

from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from math import inf

from tieline.config.equipment import Key, list_equipment, tie_key
from tieline.config.site import Config
from tieline.series import Series
from tieline.sim.plant.device import SimulatedConverter, SimulatedDevice
from tieline.sim.plant.network import route
from tieline.sim.plant.playback import Playback
from tieline.sim.plant.record import TOLERANCE_KW, Breach, Kind, PlantRecord
from tieline.sim.plant.site import Microgrid

_QUARTER_SECONDS = 900.0
_FINEST_SECONDS = 1e-3
_UNDERSUPPLIED_SECONDS = 1.0


class Plant:
    """The simulated sites and their ties.

    Between two events every power is constant or a straight ramp, so steps are exact. Devices begin
    on their fallbacks, storage at `initial_soc` and CHP units at `initial_kw`.
    """

    def __init__(
        self, config: Config, actual: Callable[[Key], Series | float], start: datetime
    ) -> None:
        start = start.astimezone(UTC)
        self.record = PlantRecord(start)
        self._start = start
        self._playing: list[Playback] = []

        def play(key: Key) -> Playback:
            self._playing.append(Playback(key, actual(key), start.timestamp()))
            return self._playing[-1]

        self._sites = {n: Microgrid(n, site, play, self.record) for n, site in config.sites.items()}
        self._virtual_ties = [tie for tie in config.inner_ties if not tie.is_linked]
        self._converters = {
            SimulatedConverter(tie_key(tie), tie.limit_kw, tie.loss_fraction): tie.between
            for tie in config.ties
            if tie.is_linked
        }
        self.record.power |= {converter.key: converter for converter in self._converters}
        self._units = {
            key: unit
            for key, unit in self.record.power.items()
            if isinstance(unit, SimulatedDevice)
        }
        self._assets = [unit for site in self._sites.values() for unit in site.units]
        self._stateful = [asset for asset in self._assets if asset.has_state()]
        self._meters = self.record.meters
        self._first_to_end = min(self._playing, key=lambda each: each.ends_at, default=None)
        self._series_change_at = 0.0
        self._quarter_ends_at = _QUARTER_SECONDS - start.timestamp() % _QUARTER_SECONDS
        self._breaches: list[Breach] | None = None
        self._steady_until = 0.0
        self._pass_edges()
        equipment = list_equipment(config)
        for key, unit in self._units.items():
            if not unit.setpoint_kw:
                unit.command(equipment[key].fallback_kw or 0.0, 0.0)

    @property
    def now(self) -> datetime:
        return self._start + timedelta(seconds=self.record.now)

    @property
    def end(self) -> datetime | None:
        """When the first of its series runs out."""
        seconds = self._first_to_end.ends_at if self._first_to_end else inf
        return self._start + timedelta(seconds=seconds) if seconds < inf else None

    def require(self, until: datetime) -> None:
        """Raise `InputError` unless its series reach this far."""
        seconds = (until - self._start).total_seconds()
        if self._first_to_end and seconds > self._first_to_end.ends_at + _FINEST_SECONDS:
            raise self._first_to_end.out_of_range(seconds)

    def advance(self, to: datetime) -> None:
        """Simulate up to a time. A time that has passed changes nothing."""
        self.require(to)
        goal = (to - self._start).total_seconds()
        while self.record.now < goal:
            self._step(min(goal, self._series_change_at, self._quarter_ends_at))
            self._pass_edges()

    def read(self, key: Key) -> Mapping[str, float]:
        """The points of a meter, load, device or converter. A virtual tie has none."""
        if (meter := self.record.power.get(key)) is None:
            return {}
        if self._breaches is None:
            self._settle()
        return {
            "power": meter.kw,
            "energy": meter.positive_kwh,
            "import_energy": meter.positive_kwh,
            "export_energy": meter.negative_kwh,
            **(meter.points() if isinstance(meter, SimulatedDevice) else {}),
        }

    def stored_kwh(self) -> dict[Key, float]:
        """The energy in each asset that stores any."""
        return {each.key: kwh for each in self._assets if (kwh := each.stored_kwh()) is not None}

    def command(self, key: Key, power_kw: float) -> None:
        """Give a device or converter a setpoint, which holds until the next one."""
        self._units[key].command(power_kw, self.record.now)
        self._breaches = None

    def trip(self, key: Key, tripped: bool = True) -> None:
        """Make a device fail at once and raise its `fault` flag, or reset it."""
        self._units[key].trip(tripped, self.record.now)
        self._breaches = None

    def _step(self, limit: float) -> None:
        """Go up to the next event, or to the limit if that comes first."""
        now = self.record.now
        breaches = self._settle() if self._breaches is None else self._breaches
        end = min(limit, self._steady_until)
        seconds = end - now
        if any(asset.is_ramping() for asset in self._stateful):
            seconds = self._linear_for(seconds)
            end = min(end, now + seconds)
            breaches = [*breaches, *self._balance(seconds)]
            self._balance(seconds / 2)
        for breach in breaches:
            self.record.note(breach, now, end)
        self._count(seconds / 3600)
        changed = end >= self._steady_until
        for asset in self._stateful:
            changed |= asset.advance(now, seconds)
        self.record.now = end
        if changed:
            self._breaches = None

    def _count(self, hours: float) -> None:
        for meter in self._meters:
            if meter.kw > 0:
                meter.positive_kwh += meter.kw * hours
            else:
                meter.negative_kwh -= meter.kw * hours

    def _pass_edges(self) -> None:
        now = self.record.now
        if now >= self._quarter_ends_at:
            self.record.cut()
            self._quarter_ends_at += _QUARTER_SECONDS
        if now >= self._series_change_at:
            for playback in self._playing:
                if now >= playback.changes_at:
                    playback.move_to(now)
            self._series_change_at = min((each.changes_at for each in self._playing), default=inf)
            self._breaches = None

    def _settle(self) -> list[Breach]:
        """Bring the meters up to date, and find the next event inside a device."""
        self._breaches = self._balance(0.0)
        steady = min([asset.steady_for() for asset in self._stateful], default=inf)
        # A microsecond is the clock's resolution, and keeps time moving whatever the rounding.
        self._steady_until = self.record.now + max(steady, 1e-6)
        return self._breaches

    def _linear_for(self, seconds: float) -> float:
        """How long, up to this, no ramp takes a flow through zero or across a limit."""
        if any(site.is_undersupplied for site in self._sites.values()):
            seconds = min(seconds, _UNDERSUPPLIED_SECONDS)
        regime, same = self._regime(0.0), 0.0
        if self._regime(seconds) == regime:
            return seconds
        while seconds - same > _FINEST_SECONDS:
            middle = (same + seconds) / 2
            same, seconds = (middle, seconds) if self._regime(middle) == regime else (same, middle)
        return same or seconds

    def _regime(self, after: float) -> object:
        broken = [(breach.kind, breach.key) for breach in self._balance(after)]
        undersupplied = [site.is_undersupplied for site in self._sites.values()]
        return broken, undersupplied, [meter.kw > 1e-9 for meter in self._meters]

    def _balance(self, after: float) -> list[Breach]:
        """Set all meters to what they show some seconds from now, and list the broken limits."""
        gains_kw = dict.fromkeys(self._sites, 0.0)
        for converter, between in self._converters.items():
            converter.kw = 0.0 if converter.tripped else converter.power_kw(after)
            for name, gain_kw in zip(between, converter.gains_kw(), strict=True):
                gains_kw[name] = gains_kw.get(name, 0.0) + gain_kw
        for name, site in self._sites.items():
            site.balance(after, gains_kw[name])
        breaches = [breach for unit in self._units.values() for breach in unit.breaches]
        for site in self._sites.values():
            breaches += site.breaches()
        return [*breaches, *self._grid_limit_breaches()]

    def _grid_limit_breaches(self) -> Iterator[Breach]:
        """The import and export that no flows over the virtual ties can bring within limits."""
        sites = self._sites
        spare = {name: site.spec.grid.import_kw - site.grid.kw for name, site in sites.items()}
        surplus = {name: -site.grid.kw - site.spec.grid.export_kw for name, site in sites.items()}
        for kind, offers, sign in ((Kind.IMPORT, spare, -1), (Kind.EXPORT, surplus, 1)):
            if any(sign * offer > TOLERANCE_KW for offer in offers.values()):
                for name, left in route(offers, self._virtual_ties).left.items():
                    if sign * left > TOLERANCE_KW:
                        yield Breach(kind, sites[name].key, sign * left)
