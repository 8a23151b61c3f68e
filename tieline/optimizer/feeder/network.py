"""The branch-flow model of a site's feeder (equations 67 to 72)."""

from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from tieline.config.feeder import Feeder
from tieline.config.fields import Carrier
from tieline.config.site import Site
from tieline.optimizer.plan import FeederPlan, SitePlan
from tieline.optimizer.problem import SiteProblem
from tieline.series import Floats

VOLTAGE_MARGIN_PU = 1e-4
CURRENT_MARGIN = 1e-3
"""Plans keep this far inside the limits, so that the error of linearising stays inside too."""
_COLLAPSED = 0.25
_SWEEPS = 50


@dataclass(frozen=True, eq=False)
class BranchFlow:
    """A solved feeder. The last axis is the bus or the line."""

    squared_voltage: Floats
    sent_kw: Floats
    sent_kvar: Floats
    sending_squared_voltage: Floats


class Network:
    """A feeder with its site's devices. Its sources are each device's power, and shed load.

    With v the squared voltage in per unit, P and Q sent into a line, and l = (P^2 + Q^2) / v:

        P = the demand beyond the line + the sum of r l over it and the lines beyond; Q likewise
        v at its far end = v at its near end - 2 (r P + x Q) + (r^2 + x^2) l
    """

    def __init__(self, site: Site, feeder: Feeder) -> None:
        self.feeder = feeder
        names, paths = list(feeder.buses), feeder.paths()
        self._beyond = np.zeros((len(names), len(feeder.lines)))
        """[bus, line], 1 if the line leads to the bus."""
        for bus, name in enumerate(names):
            self._beyond[bus, list(paths[name])] = 1
        ends = [sorted(line.between, key=lambda bus: len(paths[bus])) for line in feeder.lines]
        self._near, self._far = np.array([[names.index(bus) for bus in end] for end in ends]).T
        base_ohm = 1000 * feeder.voltage_kv**2
        self._r = np.array([line.resistance_ohm for line in feeder.lines]) / base_ohm
        self._x = np.array([line.reactance_ohm for line in feeder.lines]) / base_ohm
        self.limit_a = np.array([line.limit_a or inf for line in feeder.lines])

        at_bus = dict(zip(names, np.eye(len(names)), strict=True))
        shares = np.array([bus.load_share for bus in feeder.buses.values()])
        shares = shares / shares.sum() if shares.any() else at_bus[feeder.grid_bus]
        angles = np.arccos([bus.power_factor for bus in feeder.buses.values()])
        load = shares * (1 + 1j * np.tan(angles))
        supplies = [
            load
            if device.is_part_of_load and device.bus is None
            else at_bus[device.bus or feeder.grid_bus] * device.yields.get(Carrier.ELECTRIC, 0.0)
            for device in site.devices.values()
        ]
        self._supplies = np.array([*supplies, load])
        """[source, bus], complex power for one kW."""

    @property
    def effects(self) -> Floats:
        """[source, row], how one kW moves each squared voltage and each line's P, losses aside."""
        relief = self._supplies @ self._beyond
        rise = 2 * (self._r * relief.real + self._x * relief.imag) @ self._beyond.T
        return np.hstack([rise, -relief.real])

    def demand(self, load_kw: Floats | float, sources_kw: Floats) -> np.ndarray:
        """[..., bus], in kW + j kvar, from the site's load and [..., source]."""
        drawn: np.ndarray = np.multiply.outer(load_kw, self._supplies[-1])
        return np.asarray(drawn - sources_kw @ self._supplies)

    def demand_of(self, site: SiteProblem, plan: SitePlan) -> np.ndarray:
        """[scenario, step, bus], the demand of a dispatch."""
        return self.demand(site.scenario_load_kw(Carrier.ELECTRIC), sources_kw(site, plan))

    def solve(self, demand: np.ndarray) -> BranchFlow:
        """The exact flow, by sweeping losses and voltages until they settle."""
        impedance = self._r + 1j * self._x
        lossless = demand @ self._beyond
        squared_current = np.zeros(lossless.shape)
        for _ in range(_SWEEPS):
            sent = lossless + (impedance * squared_current) @ self._beyond[self._far]
            drops = 2 * (sent * impedance.conj()).real - abs(impedance) ** 2 * squared_current
            voltage = self.feeder.grid_voltage_pu**2 - drops @ self._beyond.T
            voltage = np.clip(voltage, _COLLAPSED, 1 / _COLLAPSED)
            before = squared_current
            # The cap keeps a demand that no voltage can carry from growing without end.
            squared_current = np.minimum(
                abs(sent) ** 2 / voltage[..., self._near], abs(impedance) ** -2
            )
            if np.allclose(squared_current, before, rtol=1e-9):
                break
        return BranchFlow(voltage, sent.real, sent.imag, voltage[..., self._near])

    def results(self, flow: BranchFlow) -> FeederPlan:
        squared_current = (flow.sent_kw**2 + flow.sent_kvar**2) / flow.sending_squared_voltage
        return FeederPlan(
            voltage_pu=np.sqrt(flow.squared_voltage),
            current_a=np.sqrt(squared_current / 3) / self.feeder.voltage_kv,
            loss_kw=squared_current @ self._r,
        )

    def headroom(self, flow: BranchFlow) -> tuple[Floats, Floats]:
        """[..., row], how far each row of `effects` may fall and rise from this flow."""
        feeder, voltage = self.feeder, flow.squared_voltage
        most_kva = sqrt(3) * feeder.voltage_kv * self.limit_a * (1 - CURRENT_MARGIN)
        most_kw = np.sqrt(
            np.maximum(most_kva**2 * flow.sending_squared_voltage - flow.sent_kvar**2, 0)
        )
        lowest = (feeder.min_voltage_pu + VOLTAGE_MARGIN_PU) ** 2
        highest = (feeder.max_voltage_pu - VOLTAGE_MARGIN_PU) ** 2
        return (
            np.concatenate([lowest - voltage, -most_kw - flow.sent_kw], axis=-1),
            np.concatenate([highest - voltage, most_kw - flow.sent_kw], axis=-1),
        )

    def breaches(self, results: FeederPlan) -> np.ndarray:
        """[..., row], whether each bus and each line is outside its limits."""
        feeder, voltage = self.feeder, results.voltage_pu
        inside = (voltage >= feeder.min_voltage_pu) & (voltage <= feeder.max_voltage_pu)
        return ~np.concatenate([inside, results.current_a <= self.limit_a], axis=-1)


def sources_kw(site: SiteProblem, plan: SitePlan) -> Floats:
    """[scenario, step, source] of a dispatch."""
    powers = [plan.devices[name].power_kw for name in site.site.devices]
    return np.stack([*powers, plan.unserved_kw[Carrier.ELECTRIC]], axis=-1)
