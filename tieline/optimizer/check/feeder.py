"""The check of a feeder's power flow, voltages and currents."""

from collections.abc import Sequence
from math import acos, inf, sqrt, tan
from typing import Any

import numpy as np

from tieline.config.feeder import Feeder
from tieline.config.fields import Carrier
from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.dispatch import SiteDispatch
from tieline.optimizer.check.faults import TOLERANCE, Faults
from tieline.optimizer.plan import FeederPlan


def feeder_faults(dispatch: SiteDispatch, assets: Sequence[AssetCheck[Any]]) -> Faults:
    """The stated power flow is that of the dispatch, and keeps the feeder's limits."""
    feeder, stated = dispatch.site.site.feeder, dispatch.plan.feeder
    if feeder is None:
        return
    if stated is None:
        yield "the feeder has no power flow"
        return
    flow = _power_flow(feeder, _demand_kva(feeder, dispatch, assets))
    if not (
        np.allclose(flow.voltage_pu, stated.voltage_pu, atol=1e-5)
        and np.allclose(flow.current_a, stated.current_a, rtol=1e-3, atol=TOLERANCE)
        and np.allclose(flow.loss_kw, stated.loss_kw, rtol=1e-3, atol=TOLERANCE)
    ):
        yield "the feeder's power flow is not that of the dispatch"
    if _may_be_overloaded(dispatch, assets):
        return
    for bus, voltage in zip(feeder.buses, stated.voltage_pu.T, strict=True):
        if not feeder.min_voltage_pu <= voltage.min() <= voltage.max() <= feeder.max_voltage_pu:
            yield f"the voltage at {bus} breaks its limit"
    for line, current in zip(feeder.lines, stated.current_a.T, strict=True):
        if not current.max() <= (line.limit_a or inf):
            yield f"the current from {line} breaks its limit"


def _may_be_overloaded(dispatch: SiteDispatch, assets: Sequence[AssetCheck[Any]]) -> bool:
    """Whether something that the planner cannot undo may push power through the feeder."""
    site = dispatch.site
    return bool(
        site.state.power_limits
        or site.state.nominated_kw
        or np.any(site.received_kw)
        or any(asset.must_run() for asset in assets)
        or any((load < 0).any() for load in site.loads_kw.values())
    )


def _demand_kva(
    feeder: Feeder, dispatch: SiteDispatch, assets: Sequence[AssetCheck[Any]]
) -> np.ndarray:
    """[scenario, step, bus], in kW + j kvar."""
    names, plan = list(feeder.buses), dispatch.plan
    demand = np.zeros((*plan.grid_kw.shape, len(names)), complex)
    load = dispatch.site.scenario_load_kw(Carrier.ELECTRIC) - plan.unserved_kw.get(
        Carrier.ELECTRIC, 0.0
    )
    for asset in assets:
        supply = asset.yields().get(Carrier.ELECTRIC, 0.0) * asset.plan.power_kw
        if asset.device.is_part_of_load and asset.device.bus is None:
            load = load - supply
        else:
            demand[..., names.index(asset.device.bus or feeder.grid_bus)] -= supply
    shares = sum(bus.load_share for bus in feeder.buses.values())
    for index, (name, bus) in enumerate(feeder.buses.items()):
        share = bus.load_share / shares if shares else float(name == feeder.grid_bus)
        demand[..., index] += load * share * complex(1, tan(acos(bus.power_factor)))
    return demand


def _power_flow(feeder: Feeder, demand_kva: np.ndarray) -> FeederPlan:
    """A backward/forward sweep on complex currents and voltages, with 1 kVA as the base."""
    paths, lines = feeder.paths(), range(len(feeder.lines))
    feeds = np.array([[line in paths[bus] for line in lines] for bus in feeder.buses], complex)
    ohms = np.array([complex(line.resistance_ohm, line.reactance_ohm) for line in feeder.lines])
    impedance = ohms / (1000 * feeder.voltage_kv**2)
    demand = demand_kva.reshape(-1, len(feeder.buses))
    voltage = np.full(demand.shape, complex(feeder.grid_voltage_pu))
    for _ in range(200):
        current = (demand / voltage).conj() @ feeds
        before, voltage = voltage, feeder.grid_voltage_pu - (current * impedance) @ feeds.T
        if np.abs(voltage - before).max() < 1e-8:
            break
    size = np.abs(current).reshape(*demand_kva.shape[:-1], -1)
    return FeederPlan(
        voltage_pu=np.abs(voltage).reshape(demand_kva.shape),
        current_a=size / (sqrt(3) * feeder.voltage_kv),
        loss_kw=size**2 @ impedance.real,
    )
