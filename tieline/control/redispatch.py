"""The redispatch problem: each site's balances and limits, and the flexibility to meet them.

Moves away from the plan are priced at the plan's marginal prices, scaled to at most 1 a kW. All
that matters more than money has a price far above that, in the order of the constants below.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

from tieline.config.devices import Device, Storage
from tieline.config.equipment import Key, grid_key, inflow_kw, tie_key
from tieline.config.fields import Carrier
from tieline.config.site import Config, Tie
from tieline.control.demand_limit import DemandInterval
from tieline.control.feeder import feeder_rows
from tieline.control.move_cost import CURTAILMENT_PENALTY, EXCHANGE_PENALTY, CostInputs
from tieline.control.redispatch_lp import Flexibility, SoftLimit
from tieline.control.references import Reference, References, load_kw
from tieline.control.snapshot import AssetSnapshot, Cause, Snapshot
from tieline.planning.residual_load import PooledStorage, forced_heat_kwh
from tieline.planning.schedule import SiteTarget, Target, gas_price_per_kwh, planned_flow

_RESERVE = 1.5
_ROOM = 3.0
_MARGIN = 10.0
FIRM = 30.0
UNSERVED = 1e3
_OVERRIDE = 3e4
_LIMIT = 1e6
_SURPLUS_HEAT = 1e7

_MARGIN_SHARE = 0.005
"""Where it can, control stays this far inside a limit, for noise and rounding."""
_REFILL_SECONDS = 900.0


class ConstraintId(NamedTuple):
    """A carrier's balance or a limited exchange, named by what its two ends mean."""

    site: str
    below: Cause
    above: Cause
    which: Hashable = None


def _balance(site: str, carrier: Carrier) -> ConstraintId:
    cause = Cause.BALANCE if carrier is Carrier.ELECTRIC else Cause(carrier.value)
    return ConstraintId(site, cause, cause)


def _grid_limit(site: str, which: str) -> ConstraintId:
    return ConstraintId(site, Cause.EXPORT_LIMIT, Cause.IMPORT_LIMIT, which)


def _peak(site: str) -> ConstraintId:
    return ConstraintId(site, Cause.PEAK, Cause.PEAK)


def _firm(site: str) -> ConstraintId:
    return ConstraintId(site, Cause.FIRM, Cause.FIRM)


def _operator(site: str) -> ConstraintId:
    return ConstraintId(site, Cause.OPERATOR_LIMIT, Cause.OPERATOR_LIMIT)


def _on_the_meter(site: str) -> tuple[ConstraintId, ...]:
    return _grid_limit(site, "connection"), _grid_limit(site, "connection margin"), _operator(site)


@dataclass(frozen=True)
class RedispatchProblem:
    """Flexibilities by asset, and soft limits. A tie has one each way, by `(key, sign)`."""

    flexibilities: Mapping[Hashable, Flexibility]
    limits: Mapping[Hashable, SoftLimit]

    def meter_effects(self, site: str) -> dict[Hashable, float]:
        """What one kW of each flexibility adds to the import at a site's meter."""
        row, owners = _operator(site), self.flexibilities.items()
        return {owner: each.effects[row] for owner, each in owners if row in each.effects}


def redispatch_problem(
    config: Config, snapshot: Snapshot, target: Target, references: References
) -> RedispatchProblem:
    builder = _RedispatchBuilder(config, snapshot, target, references)
    for name in config.sites:
        builder.add_site(name)
    for tie in config.ties:
        builder.add_tie(tie)
    return builder.finish()


class _RedispatchBuilder:
    """Collects the redispatch problem, site by site and tie by tie."""

    def __init__(
        self, config: Config, snapshot: Snapshot, target: Target, references: References
    ) -> None:
        self.config, self.snapshot = config, snapshot
        self.target, self.references = target, references
        self.flexibilities: dict[Hashable, Flexibility] = {}
        self.limits: dict[Hashable, SoftLimit] = {}
        self.demands: dict[ConstraintId, float] = {}
        """What the flexibilities must add up to."""
        self.gas = gas_price_per_kwh(config, target)
        prices = [abs(price) for site in target.values() for price in (site.buy, site.sell)]
        self.money = 2 * max(*prices, 3 * self.gas, 0.01)

    def add_site(self, name: str) -> None:
        meter = self.snapshot.assets[grid_key(name)]
        if not meter.availability.is_up:
            return
        if meter.power_kw is not None:
            self.demands[_balance(name, Carrier.ELECTRIC)] = meter.power_kw
            self._add_grid(name)
        for carrier in (Carrier.HEAT, Carrier.COOLING):
            if (load := load_kw(name, carrier, self.snapshot, self.target)) is not None:
                self.demands[_balance(name, carrier)] = max(load, 0.0)
        for label, device in self.config.sites[name].devices.items():
            cop = self.target[name].cops.get(label) if name in self.target else None
            self._add_device(Key(name, label), device.with_cop(cop))
        if self.config.sites[name].feeder is not None:
            self._add_feeder(name)

    def add_tie(self, tie: Tie) -> None:
        key = tie_key(tie)
        reference, asset = self.references.get(key), self.snapshot.assets[key]
        if reference is None:
            return
        metered = all(_balance(site, Carrier.ELECTRIC) in self.demands for site in tie.between)
        movable = metered and (reference.adjustable or not tie.is_linked)
        if tie.is_linked and not reference.adjustable:
            return
        cost = asset.unit.move_cost(CostInputs(self.gas, 0.0))
        flow, counted = reference.setpoint.power_kw, asset.power_kw or 0.0
        for sign, (sender, receiver) in ((1, tie.between), (-1, tie.between[::-1])):
            shares = {sender: -1.0, receiver: 1.0 - tie.loss_fraction}
            effects = {_balance(site, Carrier.ELECTRIC): kw for site, kw in shares.items()}
            if tie.is_linked:
                self._count(effects, max(sign * counted, 0.0))
            else:
                effects |= {
                    constraint: kw
                    for site, kw in shares.items()
                    for constraint in _on_the_meter(site)
                }
                effects |= {_peak(site): kw for site, kw in shares.items() if self._shows(site)}
            marginal_price = sum(
                kw * self._price(site, Carrier.ELECTRIC) for site, kw in shares.items()
            )
            start = max(sign * flow, 0.0)
            low, high = (0.0, tie.limit_kw) if movable else (start, start)
            # Charging for the loss keeps power from being burnt by sending it both ways.
            move_cost = self._tie_penalty(tie, reference, cost.penalty) + tie.loss_fraction
            loss = self._scaled(cost.while_positive - marginal_price)
            self.flexibilities[key, sign] = Flexibility(
                start, low, high, effects, move_cost, 0.0, loss
            )

    def finish(self) -> RedispatchProblem:
        for name, paid_kw in self.snapshot.paid_kw.items():
            if paid_kw and name in self.target and grid_key(name) in self.flexibilities:
                self._add_peak(name, min(paid_kw))
        for constraint, demand in self.demands.items():
            # The grid can always close the electric balance, so its price is never paid.
            short = 10 * _SURPLUS_HEAT if constraint.below is Cause.BALANCE else UNSERVED
            surplus = 10 * _SURPLUS_HEAT if constraint.below is Cause.BALANCE else _SURPLUS_HEAT
            self.limits[constraint] = SoftLimit(demand, demand, short, surplus)
        return RedispatchProblem(self.flexibilities, self.limits)

    def _add_grid(self, name: str) -> None:
        grid, site = self.config.sites[name].grid, self.target.get(name, SiteTarget())
        self._add_limit(name, "grid", -grid.export_kw, grid.import_kw)
        if grid.connection_kw is not None:
            self._add_limit(name, "connection", -grid.connection_kw, grid.connection_kw)
        if (limit := self.snapshot.overrides.get(grid_key(name))) is not None:
            self.limits[_operator(name)] = SoftLimit(limit.low_kw, limit.high_kw, _LIMIT, _LIMIT)
        if name in self.target and grid.exchange == "firm":
            imbalance = grid.imbalance_per_kwh
            price = FIRM if imbalance is None else min(FIRM, imbalance / self.money)
            self.limits[_firm(name)] = SoftLimit(site.grid_kw, site.grid_kw, price, price)

        own = (
            _grid_limit(name, "grid"),
            _grid_limit(name, "grid margin"),
            _firm(name),
            _peak(name),
        )
        constraints = (_balance(name, Carrier.ELECTRIC), *own, *_on_the_meter(name))
        marginal_price = self._price(name, Carrier.ELECTRIC)
        # Only a store whose energy the plan has valued is preferred to the grid.
        tie_break = EXCHANGE_PENALTY if site.stored_value else 0.0
        losses = (
            self._scaled(site.sell - marginal_price) - tie_break,
            self._scaled(site.buy - marginal_price) + tie_break,
        )
        self.flexibilities[grid_key(name)] = Flexibility(
            site.grid_kw, -inf, inf, dict.fromkeys(constraints, 1.0), 0.0, *losses
        )

    def _add_peak(self, name: str, paid_kw: float) -> None:
        """A new peak that the plan accepts is drawn only as far as the loads really bring it."""
        site, balance = self.target[name], _balance(name, Carrier.ELECTRIC)
        as_planned_kw, stores_kw = self.demands[balance], []
        for key, each in self.flexibilities.items():
            if key != grid_key(name) and (gain := each.effects.get(balance)):
                as_planned_kw -= gain * each.start
                if isinstance(key, Key) and self.snapshot.assets[key].unit.soc:
                    stores_kw.append(each.high - each.start)
        virtual_kw = self._planned_virtual_kw(name)
        as_planned_kw += virtual_kw
        accepted_kw = min(max(site.peak_kw, site.grid_kw + virtual_kw), as_planned_kw)
        limit_kw = self.snapshot.demand_intervals.get(name, DemandInterval()).limit_kw(
            max(paid_kw, site.starting_peak_kw),
            self.snapshot.validity_seconds,
            as_planned_kw - sum(stores_kw) if stores_kw else 0.0,
        )
        if accepted_kw > max(paid_kw, site.starting_peak_kw):
            limit_kw = max(limit_kw, accepted_kw)
        self.limits[_peak(name)] = SoftLimit(-inf, limit_kw, _MARGIN, _MARGIN)

    def _add_reserve(self, key: Key, store: Storage, spare_soc: float) -> ConstraintId:
        """A store gives only what it holds beyond its reserve, and refills what it lacks of it."""
        spare_kwh, seconds = spare_soc * store.capacity_kwh, self.snapshot.validity_seconds
        if spare_kwh > 0:
            most_kw = spare_kwh * store.discharge_efficiency * 3600 / seconds
        else:
            most_kw = spare_kwh / store.charge_efficiency * 3600 / max(seconds, _REFILL_SECONDS)
        constraint = ConstraintId(key.site, Cause.RESERVE, Cause.RESERVE, key.name)
        self.limits[constraint] = SoftLimit(-inf, most_kw, _RESERVE, _RESERVE)
        return constraint

    def _add_room(self, key: Key, store: Storage, soc: float, reserve_soc: float) -> ConstraintId:
        """A heat store is not charged into the room that CHP units need until they may stop.

        The heat load may vanish meanwhile. The reserve is filled all the same.
        """
        site, seconds = self.config.sites[key.site], self.snapshot.validity_seconds
        hours = {
            name: (commitment.must_run_seconds - seconds) / 3600
            for name in site.devices
            if (commitment := self.snapshot.assets[Key(key.site, name)].unit.commitment)
        }
        constraint = ConstraintId(key.site, Cause.HEAT, Cause.HEAT, key.name)
        room_kwh = forced_heat_kwh(site, hours)
        if room_kwh and (usable_kwh := PooledStorage.of(site, Carrier.HEAT).usable_kwh):
            top_soc = store.max_soc - (store.max_soc - store.min_soc) * room_kwh / usable_kwh
            free_kwh = max(max(top_soc, reserve_soc) - soc, 0.0) * store.capacity_kwh
            most_kw = free_kwh / store.charge_efficiency * 3600 / seconds
            self.limits[constraint] = SoftLimit(-most_kw, inf, _ROOM, _ROOM)
        return constraint

    def _shows(self, site: str) -> bool:
        """Whether virtual ties count towards a site's peak."""
        return site in self.config.sites and not self.config.sites[site].grid.nets_ties

    def _planned_virtual_kw(self, site: str) -> float:
        """What the plan has virtual ties add to a site's peak."""
        ties = (tie for tie in self.config.ties if site in tie.between and not tie.is_linked)
        inflows = (inflow_kw(tie, site, planned_flow(self.target, tie)) for tie in ties)
        return sum(inflows) if self._shows(site) else 0.0

    def _add_limit(self, site: str, which: str, low: float, high: float) -> None:
        inside = 1 - _MARGIN_SHARE
        self.limits[_grid_limit(site, which)] = SoftLimit(low, high, _LIMIT, _LIMIT)
        margin = SoftLimit(low * inside, high * inside, _MARGIN, _MARGIN)
        self.limits[_grid_limit(site, f"{which} margin")] = margin

    def _add_device(self, key: Key, device: Device) -> None:
        reference, asset = self.references.get(key), self.snapshot.assets[key]
        effects = {_balance(key.site, carrier): kw for carrier, kw in device.yields.items() if kw}
        electric = _balance(key.site, Carrier.ELECTRIC)
        if reference is None or not reference.adjustable:
            # The grid meter already shows its electricity.
            effects.pop(electric, None)
            self._count(effects, -_assumed_kw(asset, reference))
            return
        self._count({electric: effects.get(electric, 0.0)}, asset.power_kw or 0.0)

        site = self.target.get(key.site, SiteTarget())
        marginal_price = sum(
            kw * self._price(key.site, carrier) for carrier, kw in device.yields.items()
        )
        cost = asset.unit.move_cost(
            CostInputs(self.gas, site.stored_value.get(key.name, marginal_price))
        )
        powers = [
            end.power_kw
            for end in (reference.allowed.low, reference.setpoint, reference.allowed.high)
        ]
        low, start, high = asset.unit.rule.deliverable_kw(asset, powers)
        reserve_soc, soc = site.reserve_soc.get(key.name, 0.0), asset.unit.soc
        if isinstance(device, Storage) and soc and reserve_soc > device.min_soc:
            effects[self._add_reserve(key, device, soc.value - reserve_soc)] = 1.0
        if isinstance(device, Storage) and soc and device.carrier is Carrier.HEAT:
            effects[self._add_room(key, device, soc.value, reserve_soc)] = 1.0
        could_store = device.setpoint_is_curtailment_limit and site.stored_value
        tie_break = CURTAILMENT_PENALTY if could_store else 0.0
        self.flexibilities[key] = Flexibility(
            start,
            low,
            high,
            effects,
            _OVERRIDE if reference.wanted.cause is Cause.OVERRIDE else cost.penalty,
            self._scaled(cost.while_negative - marginal_price),
            self._scaled(cost.while_positive - marginal_price) - tie_break,
        )

    def _add_feeder(self, name: str) -> None:
        site, assets = self.config.sites[name], self.snapshot.assets
        keys = {label: Key(name, label) for label in site.devices}
        powers = {
            label: _assumed_kw(assets[k], self.references.get(k)) for label, k in keys.items()
        }
        movable = [label for label, key in keys.items() if key in self.flexibilities]
        load = load_kw(name, Carrier.ELECTRIC, self.snapshot, self.target) or 0.0
        for number, row in enumerate(feeder_rows(site, load, powers, movable)):
            constraint = ConstraintId(name, Cause.FEEDER_LIMIT, Cause.FEEDER_LIMIT, number)
            self.limits[constraint] = SoftLimit(row.low, row.high, _LIMIT, _LIMIT)
            for label in movable:
                flexibility = self.flexibilities[keys[label]]
                effects = {**flexibility.effects, constraint: row.weights[label]}
                self.flexibilities[keys[label]] = replace(flexibility, effects=effects)

    def _tie_penalty(self, tie: Tie, reference: Reference, usual: float) -> float:
        if reference.wanted.cause is Cause.OVERRIDE:
            return _OVERRIDE
        if any(_firm(site) in self.limits for site in tie.between):
            return 2 * FIRM
        return usual

    def _count(self, effects: Mapping[ConstraintId, float], power_kw: float) -> None:
        for constraint in effects.keys() & self.demands.keys():
            self.demands[constraint] += effects[constraint] * power_kw

    def _price(self, site: str, carrier: Carrier) -> float:
        return self.target[site].marginal_prices.get(carrier, 0.0) if site in self.target else 0.0

    def _scaled(self, money: float) -> float:
        return min(max(money / self.money, -1.0), 1.0)


def _assumed_kw(asset: AssetSnapshot, reference: Reference | None) -> float:
    if asset.power_kw is not None:
        return asset.power_kw
    return (
        0.0
        if reference is None or reference.setpoint.power_kw == inf
        else reference.setpoint.power_kw
    )
