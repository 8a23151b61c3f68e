"""The loads and flows that a day is billed on, where meters are complete and where they are not."""

import numpy as np
from pytest import approx

from tests.support.control import battery, configure, engine, pv, site
from tests.support.metered import readings
from tieline.billing.metered import site_day, tie_days
from tieline.config.fields import Carrier

LINK = {"mqtt": {"points": {}}}


def config_with(a, **tie):
    return configure(
        a, others={"b": site()}, ties=[{"between": ["a", "b"], "limit_kw": 200, **tie}]
    )


def day_of(config, metered, name="a"):
    return site_day(name, config.sites[name], config.ties, metered)


def test_load_is_what_the_meter_and_the_devices_leave():
    a = site(loads=("electric", "heat"), roof=pv(), engine=engine(heat_efficiency=0.5))
    metered = readings({"a/grid": [100, -50], "a/roof": [-2, 300], "a/engine": [40, 80]})
    day = day_of(configure(a), metered)
    assert day.loads_kw == {Carrier.ELECTRIC: approx([138, 330]), Carrier.HEAT: approx([50, 100])}
    assert day.generation_kw == {"roof": approx([0, 300])}
    assert not day.estimated.any()


def test_heat_that_no_load_takes_is_not_a_load():
    config = configure(site(engine=engine(heat_efficiency=0.5)))
    day = day_of(config, readings({"a/grid": [0], "a/engine": [40]}))
    assert list(day.loads_kw) == [Carrier.ELECTRIC]


def test_gap_takes_the_loads_own_meter_then_the_plan_then_a_straight_line():
    metered = readings(
        {"a/grid": [100, None, None, None, 60], "a/electric_load": [95, 77, None, None, 55]},
        {"a/grid": [0, 10, 20]},
    )
    day = day_of(configure(site()), metered)
    assert day.loads_kw[Carrier.ELECTRIC] == approx([100, 77, 20, 40, 60])
    assert day.estimated.tolist() == [False, True, True, True, False]


def test_gap_in_a_device_is_an_estimate_only_if_the_device_has_a_link():
    config = configure(site(roof=pv(**LINK), barn=pv()))
    day = day_of(config, readings({"a/grid": [10, 10], "a/roof": [5, None]}))
    assert day.estimated.tolist() == [False, True]


def test_state_of_charge_opens_with_the_last_one_read_before_midnight():
    config = configure(site(battery=battery(), unread=battery()))
    metered = readings({"a/grid": [0, 0, 0]}, soc={"a/battery": [0.3, 0.4, 0.7, None]})
    assert day_of(config, metered).soc_ends == {"battery": (0.3, 0.7)}


def test_converter_brings_its_metered_power_less_losses_or_else_its_plan():
    config = config_with(site(), loss_fraction=0.1, **LINK)
    metered = readings(
        {"a/grid": [150] * 3, "b/grid": [10] * 3, "a/tie_b": [100, None, None]},
        {"a/tie_b": [80, 50]},
    )
    assert day_of(config, metered).inflow_kw == approx([50, 100, 150])
    assert day_of(config, metered, "b").inflow_kw == approx([100, 55, 10])
    assert day_of(config, metered).estimated.tolist() == [False, True, True]


def test_gap_in_a_grid_meter_is_filled_with_the_plan_for_the_grid_and_the_virtual_tie():
    config = config_with(site())
    metered = readings(
        {"a/grid": [-90, -90], "b/grid": [120, None]}, {"b/grid": [30, 30], "a/tie_b": [80, 80]}
    )
    assert day_of(config, metered, "b").inflow_kw == approx([120, 110])
    [tie] = tie_days(
        config.sites,
        config.ties,
        metered,
        *(dict.fromkeys("ab", np.full(2, p)) for p in (0.3, 0.1)),
    )
    assert (tie.flow_kw, tie.estimated.tolist()) == (approx([90, 80]), [False, True])


def test_loads_own_meter_stands_in_for_a_gap_in_a_device():
    metered = readings({"a/grid": [10, 10], "a/roof": [5, None], "a/electric_load": [14, 40]})
    assert day_of(configure(site(roof=pv())), metered).loads_kw[Carrier.ELECTRIC] == approx(
        [15, 40]
    )


def test_day_that_lacks_its_first_quarter_hour_is_not_complete():
    assert readings({"a/grid": [1, None, 1]}).is_complete
    assert not readings({"a/grid": [None, 1, 1]}).is_complete
