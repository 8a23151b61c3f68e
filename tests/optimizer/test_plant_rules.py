"""Shared inverters, batteries barred from the grid, tapers and COP series, checked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.support.problems import problem, random_problem, site, storage, tie, troubled
from tieline.config.devices import Taper
from tieline.config.inverter import Inverter
from tieline.optimizer.check import check_plan
from tieline.optimizer.planner import Planner
from tieline.optimizer.problem import PowerLimit

PLANNER, ROOF = Planner(), {"type": "pv"}


def behind_inverter(part, ac_kw, *devices):
    inverters = {"hybrid": Inverter(ac_kw=ac_kw, devices=devices)}
    return replace(part, site=part.site.model_copy(update={"inverters": inverters}))


def powers(part, name="battery"):
    return PLANNER.plan(problem(part)).sites["a"].devices[name].power_kw[0]


def faults_under(strict, lax):
    """What the check says of the plan for one site, if it is held to another's rules."""
    return " ".join(check_plan(replace(PLANNER.plan(problem(lax)), problem=problem(strict))))


def test_sun_beyond_the_ac_limit_is_stored():
    lax = site([0.6, 0.6], [0.5, 0.1], available={"roof": [[14, 0]]}, roof=ROOF, battery=storage())
    strict = behind_inverter(lax, 10, "roof", "battery")
    assert powers(strict) == approx([-4, 4])
    assert "the inverter's power is 14" in faults_under(strict, lax)


def test_a_battery_barred_from_import_takes_only_the_surplus():
    def house(**keys):
        sun = {"available": {"roof": [[7, 0]]}, "roof": ROOF}
        return site([0.1, 0.5], electric=[4, 10], battery=storage(**keys), **sun)

    assert powers(house(charge_from_grid=False)) == approx([-3, 3])
    assert "charge from the grid is 7" in faults_under(house(charge_from_grid=False), house())


def test_a_battery_barred_from_export_does_not_free_the_sun_for_sale():
    def house(**keys):
        sun = {"available": {"roof": [[0, 9, 0]]}, "roof": ROOF}
        return site(
            [0.1, 0.6, 0.3], [0, 0.5, 0], electric=[0, 4, 2], battery=storage(**keys), **sun
        )

    assert powers(house(discharge_to_grid=False)) == approx([-2, 0, 2])
    assert "discharge to the grid" in faults_under(house(discharge_to_grid=False), house())


def test_a_virtual_tie_counts_as_the_grid():
    sites = {
        "a": site([0.3, 0.3], electric=[0, 5], battery=storage(charge_from_grid=False)),
        "b": site([0.3, 0.3], available={"roof": [[9, 0]]}, roof=ROOF),
    }
    plan = PLANNER.plan(problem(sites, ties=(tie(),)))
    assert plan.sites["a"].devices["battery"].power_kw[0] == approx([0, 0])


def test_an_override_outranks_a_grid_rule():
    limits = {"battery": PowerLimit(-3, -3, 3600)}
    part = site(
        [0.1, 0.5], electric=9, battery=storage(charge_from_grid=False), power_limits=limits
    )
    assert powers(part) == approx([-3, 3])


def test_a_taper_limits_the_charge_by_the_level_that_it_reaches():
    def house(**keys):
        return site([0.1, 0.5], electric=[0, 10], battery=storage(**keys))

    # p = 10 x (1 - p / 10) / 0.5
    tapering = house(taper={"from_soc": 0.5})
    assert powers(tapering) == approx([-20 / 3, 20 / 3])
    assert "its tapered charge is 10" in faults_under(tapering, house())


def test_heat_is_made_while_the_cop_is_high():
    pump = {"type": "heat_pump", "heat_kw": 40, "cop": {"file": "cop.csv"}}
    part = site([0.2, 0.2], heat=[0, 8], pump=pump, tank=storage("heat_store"))
    plan = PLANNER.plan(problem(replace(part, cops={"pump": np.array([4.0, 2.0])})))
    assert plan.sites["a"].grid_kw[0] == approx([2, 0])


@pytest.mark.parametrize("seed", range(8))
def test_any_plant_under_any_limits_has_a_plan_that_passes_the_check(seed):
    rules = {"charge_from_grid": False, "discharge_to_grid": False, "taper": Taper(from_soc=0.4)}
    calm, sites = random_problem(seed), {}
    for name, part in calm.sites.items():
        devices = dict(part.site.devices)
        if "battery" in devices:
            devices["battery"] = devices["battery"].model_copy(update=rules)
        changed = replace(part, site=part.site.model_copy(update={"devices": devices}))
        sites[name] = behind_inverter(changed, 15, *sorted({"roof", "battery"} & set(devices)))
    assert check_plan(PLANNER.plan(troubled(replace(calm, sites=sites), seed))) == []
