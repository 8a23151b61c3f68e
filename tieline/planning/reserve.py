"""The reserve: the energy that stores must hold for peaks, import limits, heat and cooling."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, log

import numpy as np

from tieline.config.devices import Chp
from tieline.config.fields import Carrier
from tieline.forecast.fitting import otherwise
from tieline.optimizer.asset_state import StorageState
from tieline.optimizer.problem import Reserve, ReservePurpose, SiteProblem, Steps
from tieline.planning.recent_past import RecentPast
from tieline.planning.residual_load import FirmSupply, PooledStorage, forced_heat_kwh
from tieline.planning.scenarios import PastErrors
from tieline.series import Floats

_PEAK_RETURN_DAYS, _SUPPLY_RETURN_DAYS = 365, 3650
"""The reserve is for the worst day in this many. A peak costs money, and lost supply far more."""
_EARLY_OR_LATE_QUARTERS = 4
"""A past day's peak may come this much earlier or later."""
_NEGLIGIBLE = 1e-3


def margin(days_seen: int, return_days: int) -> float:
    """By what factor the worst error in `return_days` exceeds the worst of those seen.

    With an exponential tail, the largest of n errors grows with the logarithm of n.
    """
    return max(log(return_days) / log(max(days_seen, 2)), 1.0)


@dataclass(frozen=True, eq=False)
class ReserveSizing:
    """The reserves of one site in one plan."""

    site: SiteProblem
    supply: FirmSupply
    past: RecentPast
    errors: PastErrors
    steps: Steps

    def reserves(self) -> dict[str, Reserve]:
        """By store. Those of one carrier each hold the same share of their usable energy."""
        found = {}
        for carrier in Carrier:
            storage = PooledStorage.of(self.site.site, carrier)
            if not storage.stores:
                continue
            ceilings = self._ceilings_kw(carrier)
            needs = {
                purpose: self._reserve_kwh(carrier, storage, purpose, ceiling_kw)
                for purpose, ceiling_kw in ceilings.items()
            }
            needed = np.max(list(needs.values()), axis=0)
            if needed.max() <= _NEGLIGIBLE * storage.usable_kwh:
                continue
            purpose = max(needs, key=lambda each: needs[each].sum())
            kept = self._kept_kwh(carrier, storage, needed, np.min(list(ceilings.values()), axis=0))
            for name, store in storage.stores.items():
                per_kwh = (store.max_soc - store.min_soc) / storage.usable_kwh
                soc, floor = (store.min_soc + per_kwh * kwh for kwh in (needed, kept))
                found[name] = Reserve(purpose, soc, floor)
        return found

    def _ceilings_kw(self, carrier: Carrier) -> dict[ReservePurpose, Floats]:
        """[step], the residual load above which the stores must step in."""
        if carrier is not Carrier.ELECTRIC:
            return {ReservePurpose(carrier.value): np.zeros(self.steps.count)}
        grid = self.site.site.grid
        _, allowed_kw = self.site.power_limit("grid").bounds(self.steps)
        limit_kw = np.minimum(allowed_kw, min(grid.import_kw, grid.connection_kw or inf))
        ceilings = {ReservePurpose.IMPORT_LIMIT: limit_kw}
        if levels := [np.where(c.counts, c.paid_kw, inf) for c in self.site.peak_charges]:
            ceilings[ReservePurpose.PEAK] = np.min(levels, axis=0)
        return ceilings

    def _reserve_kwh(
        self, carrier: Carrier, storage: PooledStorage, purpose: ReservePurpose, ceiling_kw: Floats
    ) -> Floats:
        """[step], at its end."""
        days = _PEAK_RETURN_DAYS if purpose is ReservePurpose.PEAK else _SUPPLY_RETURN_DAYS
        factor = margin(self.errors.days, days)
        needed = self._needed_kwh(carrier, storage, factor, ceiling_kw)
        if purpose is ReservePurpose.PEAK:
            # While a peak lasts its end is not known, and a plan with just enough would give way.
            return np.minimum(needed * factor, storage.usable_kwh)
        if carrier is Carrier.HEAT and (room_kwh := self._minimum_run_kwh()):
            # A full tank stops a CHP unit. Only the margin gives way, and it keeps half the tank.
            most_kwh = max(storage.usable_kwh - room_kwh, storage.usable_kwh / 2)
            seen = self._needed_kwh(carrier, storage, 1.0, ceiling_kw)
            return np.maximum(np.minimum(needed, most_kwh), seen)
        return needed

    def _minimum_run_kwh(self) -> float:
        """The heat of the CHP units' minimum runs that the lowest recent load would not take."""
        site, load_kw = self.site.site, self.past.loads_kw.get(Carrier.HEAT, np.zeros(0))
        hours = {
            name: unit.min_run.total_seconds() / 3600
            for name, unit in site.devices.items()
            if isinstance(unit, Chp)
        }
        seen_kw = load_kw[~np.isnan(load_kw)]
        return forced_heat_kwh(site, hours, float(seen_kw.min()) if seen_kw.size else 0.0)

    def _needed_kwh(
        self, carrier: Carrier, storage: PooledStorage, factor: float, ceiling_kw: Floats
    ) -> Floats:
        """[step], the least content at its end with which each hard day could be got through."""
        excess_kw = self._hard_days_kw(carrier, factor) - ceiling_kw[self._step_of_quarter]
        excess_kw = otherwise(excess_kw, -inf)
        # What passes the stores' power counts too, since the error may as well last longer.
        unbounded = replace(storage, discharge_kw=inf)
        drains = unbounded.drain_kw(excess_kw[excess_kw.max(axis=1) > 0]).T / 4
        if not drains.size:
            return np.zeros(self.steps.count)
        needed = np.zeros((len(drains) + 1, drains.shape[1]))
        for quarter in reversed(range(len(drains))):
            ahead = needed[quarter + 1] + drains[quarter]
            needed[quarter] = np.minimum(np.maximum(ahead, 0.0), storage.usable_kwh)
        padded, width = np.pad(needed.max(axis=1), _EARLY_OR_LATE_QUARTERS), len(needed)
        most = np.lib.stride_tricks.sliding_window_view(padded, width).max(axis=0)
        timeline = self.past.timeline
        return np.asarray(np.interp(self.steps.edges[1:], timeline.edges[timeline.now :], most))

    def _hard_days_kw(self, carrier: Carrier, factor: float) -> Floats:
        """[day, quarter-hour], the residual load with each past day's errors times `factor`.

        The same weekday of the last weeks is added as it was, for peaks shorter than a step.
        """
        site, errors, past, steps = self.site, self.errors, self.past, self._step_of_quarter
        slots = ((self._middles - errors.timeline.start) // errors.timeline.seconds).astype(int)

        def stressed(expected_kw: Floats, errors_kw: Floats | None) -> Floats:
            if errors_kw is None:
                return expected_kw[None, steps]
            return np.asarray(expected_kw[steps] + factor * errors_kw[:, slots]).clip(min=0.0)

        loads = {c: stressed(kw, errors.like_today_kw(c, kw)) for c, kw in site.loads_kw.items()}
        generation = np.zeros((1, len(steps)))
        for name, kw in site.available_kw.items():
            generation = generation + stressed(site.probabilities @ kw, errors.sources_kw.get(name))
        as_it_was = self.supply.residual_kw(carrier, past.loads_kw, past.generation_kw)
        ahead = self.supply.residual_kw(carrier, loads, generation)
        return np.vstack([ahead, past.weeks_ago(as_it_was)])

    def _kept_kwh(
        self, carrier: Carrier, storage: PooledStorage, needed_kwh: Floats, ceiling_kw: Floats
    ) -> Floats:
        """[scenario, step], the reserve less what the scenario draws on it or cannot yet refill."""
        site = self.site
        loads = {each: site.scenario_load_kw(each) for each in site.loads_kw}
        shape = len(site.probabilities), self.steps.count
        generation = sum(site.available_kw.values(), np.zeros(shape))
        excess_kw = self.supply.residual_kw(carrier, loads, generation) - ceiling_kw
        drains = storage.drain_kw(excess_kw) * self.steps.hours
        start_kwh = sum(
            (site.state.asset(name, StorageState.initial(store)).soc - store.min_soc)
            * store.capacity_kwh
            for name, store in storage.stores.items()
        )
        kept, content = np.empty(shape), np.full(shape[0], start_kwh)
        for step, needed in enumerate(needed_kwh):
            kept[:, step] = content = np.minimum(np.maximum(content - drains[:, step], 0.0), needed)
        return kept

    @cached_property
    def _middles(self) -> Floats:
        """Of the quarter-hours ahead."""
        timeline = self.past.timeline
        return timeline.edges[timeline.now : -1] + timeline.seconds / 2

    @cached_property
    def _step_of_quarter(self) -> np.ndarray:
        steps = (self._middles - self.steps.edges[0]) // self.steps.seconds
        return np.asarray(steps, int).clip(0, self.steps.count - 1)
