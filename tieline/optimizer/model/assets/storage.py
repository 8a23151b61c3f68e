"""Batteries, heat stores and cold stores."""

from collections.abc import Hashable

import numpy as np

from tieline.config.devices import Storage
from tieline.optimizer.asset_state import StorageState
from tieline.optimizer.model.algebra import (
    multiply,
    previous,
)
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.compiled import ModelSolution
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import SiteData, nearest_to_zero
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.model.terminal_value import terminal_value_per_kwh
from tieline.optimizer.plan import DevicePlan
from tieline.series import Floats


class StorageModel(AssetModel[Storage]):
    """Storage of any carrier (equations 11 to 16).

        power = discharge - charge, of which one is 0
        energy = retention x energy before + (charge x efficiency - discharge / efficiency) x hours
        retention = (1 - loss_per_hour) ^ hours
        min_soc <= energy / capacity <= max_soc

    A taper limits the charge by the energy at the step's end, and so holds all through the step.

    A single plan ends at its target state of charge or pays a penalty. A rolling one gives what is
    left a terminal value. The state of charge may be out of range, at a penalty, only as far as it
    would be if the storage were idle.
    """

    def __init__(self, model: StochasticModel, tapers: bool) -> None:
        self.price = model.parameter(model.steps)
        shape = model.scenarios, model.steps
        self.charge, self.discharge = model.exclusive_pair(*shape)
        self.power = self.discharge - self.charge
        model.add_cost((self.charge + self.discharge) @ self.price)

        self.inside = model.variable(*shape)
        self.below, self.above = (model.variable(*shape) for _ in range(2))
        energy = self.inside - self.below + self.above
        self.retention, self.filling, self.draining = (model.parameter(*shape) for _ in range(3))
        self.balance = model.require(
            energy
            == multiply(self.retention, previous(energy))
            + multiply(self.filling, self.charge)
            - multiply(self.draining, self.discharge)
        )
        if tapers:
            self.taper_slope = model.parameter()
            self.taper = model.ranged_rows(self.charge + self.taper_slope * energy)

        self.value_per_kwh = model.parameter()
        self.short, self.over = (model.variable(shape[0]) for _ in range(2))
        self.end = model.ranged_rows(energy[:, -1] + self.short - self.over)
        model.add_terminal_value(self.value_per_kwh * self.inside[:, -1])

    @staticmethod
    def form(device: Storage, data: SiteData) -> tuple[Hashable, ...]:
        return (device.taper is not None,)

    @staticmethod
    def dispatchable_kw(device: Storage) -> float:
        return device.discharge_kw

    def fill(self, lp: ProblemData, name: str, device: Storage, data: SiteData) -> Floats:
        hours, capacity = data.steps.hours, device.capacity_kwh
        start = data.site.state.asset(name, StorageState.initial(device)).soc * capacity
        retention = (1 - device.loss_per_hour) ** hours
        lp.set_parameter(self.price, data.running_costs(device))
        lp.set_parameter(self.retention, retention)
        lp.set_parameter(self.filling, hours * device.charge_efficiency)
        lp.set_parameter(self.draining, hours / device.discharge_efficiency)
        initial = np.where(np.arange(len(hours)) == 0, retention * start, 0.0)
        lp.set_row_bounds(self.balance, initial, initial)
        if line := device.taper_line:
            lp.set_row_bounds(self.taper, -np.inf, line[0])
            lp.set_parameter(self.taper_slope, line[1])

        low, high = data.limited_range(name, *device.range_kw)
        idle, energies = _idle_trajectory(
            device, start, nearest_to_zero(low, high), retention, hours
        )
        low, high = np.minimum(low, idle), np.maximum(high, idle)
        lp.set_bounds(self.charge, np.maximum(-high, 0), np.maximum(-low, 0))
        lp.set_bounds(self.discharge, np.maximum(low, 0), np.maximum(high, 0))

        lowest, highest = device.min_soc * capacity, device.max_soc * capacity
        lp.set_bounds(self.inside, lowest, highest)
        lp.set_bounds(self.below, 0, np.maximum(lowest - energies, 0))
        lp.set_bounds(self.above, 0, np.maximum(energies - highest, 0))
        lp.penalise(data.penalties.out_of_range, self.below, self.above)

        lp.penalise(data.penalties.missed_target, self.short, self.over)
        if data.problem.rolling:
            value = terminal_value_per_kwh(device, data)
            lp.set_parameter(self.value_per_kwh, data.problem.rolling.values_leftovers * value)
        else:
            usual = np.clip(start, lowest, highest)
            target = usual if device.final_soc is None else device.final_soc * capacity
            lp.set_row_bounds(self.end, target, target)
        return idle

    def read(
        self, solution: ModelSolution, name: str, device: Storage, data: SiteData
    ) -> DevicePlan:
        value = solution.value
        return DevicePlan(
            power_kw=value(self.discharge) - value(self.charge),
            soc=(value(self.inside) - value(self.below) + value(self.above)) / device.capacity_kwh,
            stored_value=-solution.dual(self.balance).sum(axis=0),
            shortfall_kwh=None if data.problem.rolling else value(self.short) - value(self.over),
        )


def _idle_trajectory(
    device: Storage, energy: float, wanted_kw: Floats, retention: Floats, hours: Floats
) -> tuple[Floats, Floats]:
    """Power and stored energy if it does only what a power limit asks, for as long as it can."""
    if not wanted_kw.any():
        return wanted_kw, energy * np.cumprod(retention)
    powers, energies = np.empty((2, len(hours)))
    for step, wanted in enumerate(wanted_kw):
        energy *= retention[step]
        spare = max(energy - device.min_soc * device.capacity_kwh, 0) * device.discharge_efficiency
        room = max(device.max_soc * device.capacity_kwh - energy, 0) / device.charge_efficiency
        room = min(room, device.tapered_kw(energy, hours[step]) * hours[step])
        given = min(max(wanted * hours[step], -room), spare)
        energy -= (
            given / device.discharge_efficiency if given > 0 else given * device.charge_efficiency
        )
        powers[step], energies[step] = given / hours[step], energy
    return powers, energies
