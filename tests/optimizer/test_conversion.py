"""Conversion units, on numbers that can be checked by hand. Gas costs 0.1 per kWh."""

from pytest import approx

from tests.support.problems import chp_unit, site

BOILER = {"type": "boiler", "heat_kw": 50, "efficiency": 0.8}
HEAT_PUMP = {"type": "heat_pump", "heat_kw": 12, "cop": 3}
CHILLER = {"type": "electric_chiller", "cooling_kw": 20, "cop": 4}
ABSORBER = {"type": "absorption_chiller", "cooling_kw": 20, "cop": 1.25}
COOLER = {"type": "dump_cooler", "heat_kw": 4, "upkeep_per_kwh": 0.01}


def test_a_generator_is_curtailed_at_the_export_limit_and_at_a_negative_price(solve):
    roof = {"type": "pv", "upkeep_per_kwh": 0.01}
    sunny = {"roof": [[30, 30]]}
    plan = solve(site([0.3, 0.3], [0.1, -0.1], grid={"export_kw": 20}, available=sunny, roof=roof))
    assert plan.devices["roof"].power_kw[0] == approx([20, 0])
    assert plan.cost == approx(20 * (0.01 - 0.1))


def test_a_generator_never_passes_its_rating(solve):
    plan = solve(
        site([0.3], 0.1, available={"mill": [[30]]}, mill={"type": "wind", "rated_kw": 25})
    )
    assert plan.grid_kw[0] == approx([-25])


def test_heat_comes_from_the_heat_pump_or_the_boiler_whichever_is_cheaper(solve):
    plan = solve(site([0.3, 0.6], heat=15, boiler=BOILER, pump=HEAT_PUMP))
    assert plan.devices["pump"].power_kw[0] == approx([12, 0])
    assert plan.devices["boiler"].power_kw[0] == approx([3, 15])
    assert plan.cost == approx(4 * 0.3 + 18 * 0.125)


def test_cooling_comes_from_electricity_or_heat_whichever_is_cheaper(solve):
    plan = solve(site([0.2, 0.6], cooling=10, boiler=BOILER, chiller=CHILLER, absorber=ABSORBER))
    assert plan.devices["chiller"].power_kw[0] == approx([10, 0])
    assert plan.devices["boiler"].power_kw[0] == approx([0, 8])
    assert plan.cost == approx(2.5 * 0.2 + 8 * 0.125)


def test_a_chp_unit_makes_no_more_heat_than_is_used(solve):
    plan = solve(site([0.5], electric=10, heat=3, chp=chp_unit(heat_efficiency=0.4)))
    assert plan.devices["chp"].power_kw[0] == approx([3])
    assert plan.cost == approx(3 * 0.25 + 7 * 0.5)


def test_a_dump_cooler_lets_the_chp_unit_run_past_the_heat_load(solve):
    plan = solve(site([0.5], electric=10, heat=3, chp=chp_unit(heat_efficiency=0.4), cooler=COOLER))
    assert plan.devices["cooler"].power_kw[0] == approx([-4])
    assert plan.cost == approx(7 * 0.25 + 3 * 0.5 + 4 * 0.01)


def test_marginal_prices_are_money_per_kwh_of_each_carrier(solve):
    loads = {"electric": 5, "heat": 6, "cooling": 8}
    plan = solve(site([0.3, 0.6], pump=HEAT_PUMP, chiller=CHILLER, **loads), minutes=15)
    assert plan.marginal_prices["electric"] == approx([0.3, 0.6])
    assert plan.marginal_prices["heat"] == approx([0.1, 0.2])
    assert plan.marginal_prices["cooling"] == approx([0.075, 0.15])


def test_load_that_cannot_be_served_is_reported_and_not_billed(solve):
    plan = solve(site([0.3], grid={"import_kw": 6}, electric=5, heat=12, cooling=2, pump=HEAT_PUMP))
    unserved = {carrier: kw.item() for carrier, kw in plan.unserved_kw.items()}
    assert unserved == approx({"electric": 0, "heat": 9, "cooling": 2})
    assert plan.cost == approx(6 * 0.3)


def test_heat_is_not_thrown_away_without_a_cooler_even_to_serve_load(solve):
    plan = solve(site([0.3], grid={"import_kw": 0}, electric=5, chp=chp_unit(heat_efficiency=0.4)))
    assert plan.unserved_kw["electric"].item() == approx(5)
