"""Batteries, heat stores and cold stores."""

import cvxpy as cp
import numpy as np

from tieline.config.devices import Storage
from tieline.optimizer.asset_state import StorageState
from tieline.optimizer.model.algebra import ModelSolution, ProblemData, previous
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.site_data import SiteData, nearest_to_zero
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.model.terminal_value import stored_worth
from tieline.optimizer.plan import DevicePlan
from tieline.series import Floats


class StorageModel(AssetModel[Storage]):
    """A store of any carrier (equations 11 to 16).

        power = discharge - charge, of which one is 0
        level = kept x the level before + (charge x efficiency - discharge / efficiency) x hours
        kept = (1 - loss_per_hour) ^ hours
        min_soc <= level / capacity <= max_soc

    A single plan ends at its target level or pays a penalty. A rolling one values what is left.
    A level may be out of range, at a penalty, only as far as it would be at rest.
    """

    def __init__(self, frame: StochasticModel) -> None:
        super().__init__(frame)
        shape = frame.scenarios, frame.steps
        self.charge, self.discharge = frame.either(*shape)
        self.power = self.discharge - self.charge
        frame.pay((self.charge + self.discharge) @ self.price)

        self.inside = frame.variable(*shape)
        self.below, self.above = (frame.variable(*shape) for _ in range(2))
        level = self.inside - self.below + self.above
        self.kept, self.filling, self.draining = (frame.parameter(*shape) for _ in range(3))
        self.balance = frame.require(
            level
            == cp.multiply(self.kept, previous(level))
            + cp.multiply(self.filling, self.charge)
            - cp.multiply(self.draining, self.discharge)
        )

        self.worth = frame.parameter()
        self.short, self.over = (frame.variable(shape[0]) for _ in range(2))
        self.end = frame.watch(level[:, -1] + self.short - self.over)
        frame.credit(self.worth * self.inside[:, -1])

    def fill(self, sheet: ProblemData, name: str, device: Storage, now: SiteData) -> Floats:
        hours, capacity = now.steps.hours, device.capacity_kwh
        start = now.site.state.asset(name, StorageState.initial(device)).soc * capacity
        kept = (1 - device.loss_per_hour) ** hours
        sheet.set(self.price, self.prices(device, now))
        sheet.set(self.kept, kept)
        sheet.set(self.filling, hours * device.charge_efficiency)
        sheet.set(self.draining, hours / device.discharge_efficiency)
        brought = np.where(np.arange(len(hours)) == 0, kept * start, 0.0)
        sheet.keep(self.balance, brought, brought)

        low, high = now.held(name, *device.range_kw)
        rest, levels = _at_rest(device, start, nearest_to_zero(low, high), kept, hours)
        low, high = np.minimum(low, rest), np.maximum(high, rest)
        sheet.bound(self.charge, np.maximum(-high, 0), np.maximum(-low, 0))
        sheet.bound(self.discharge, np.maximum(low, 0), np.maximum(high, 0))

        lowest, highest = device.min_soc * capacity, device.max_soc * capacity
        sheet.bound(self.inside, lowest, highest)
        sheet.bound(self.below, 0, np.maximum(lowest - levels, 0))
        sheet.bound(self.above, 0, np.maximum(levels - highest, 0))
        sheet.penalise(now.penalties.out_of_range, self.below, self.above)

        sheet.penalise(now.penalties.missed_target, self.short, self.over)
        if now.problem.rolling:
            sheet.set(self.worth, now.problem.rolling.values_leftovers * stored_worth(device, now))
        else:
            usual = np.clip(start, lowest, highest)
            target = usual if device.final_soc is None else device.final_soc * capacity
            sheet.keep(self.end, target, target)
        return rest

    def read(self, answer: ModelSolution, device: Storage, now: SiteData) -> DevicePlan:
        value = answer.value
        return DevicePlan(
            power_kw=value(self.discharge) - value(self.charge),
            soc=(value(self.inside) - value(self.below) + value(self.above)) / device.capacity_kwh,
            stored_value=-answer.dual(self.balance).sum(axis=0),
            shortfall_kwh=None if now.problem.rolling else value(self.short) - value(self.over),
        )


def _at_rest(
    device: Storage, level: float, wanted_kw: Floats, kept: Floats, hours: Floats
) -> tuple[Floats, Floats]:
    """Power and level if the store does only what a hold asks, for as long as it can."""
    if not wanted_kw.any():
        return wanted_kw, level * np.cumprod(kept)
    powers, levels = np.empty((2, len(hours)))
    for step, wanted in enumerate(wanted_kw):
        level *= kept[step]
        spare = max(level - device.min_soc * device.capacity_kwh, 0) * device.discharge_efficiency
        room = max(device.max_soc * device.capacity_kwh - level, 0) / device.charge_efficiency
        given = min(max(wanted * hours[step], -room), spare)
        level -= (
            given / device.discharge_efficiency if given > 0 else given * device.charge_efficiency
        )
        powers[step], levels[step] = given / hours[step], level
    return powers, levels
