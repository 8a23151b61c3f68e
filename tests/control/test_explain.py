import pytest

from tieline.config.equipment import Key, list_equipment
from tieline.config.fields import Carrier
from tieline.config.site import Config
from tieline.control.explain import why
from tieline.control.snapshot import Cause, Setpoint
from tieline.planning.schedule import SiteTarget

GRID = {"import_kw": 100, "export_kw": 100}
DEVICES = {
    "battery": {"type": "battery", "capacity_kwh": 9, "charge_kw": 9, "discharge_kw": 9},
    "engine": {"type": "chp", "electric_kw": 9, "electric_efficiency": 0.4, "heat_efficiency": 0.4},
    "pump": {"type": "heat_pump", "heat_kw": 9, "cop": 4},
    "roof": {"type": "pv", "forecast": 9},
    "mill": {"type": "shiftable_load", "in_fraction": 0.1, "out_fraction": 0.1},
    "cooler": {"type": "dump_cooler", "heat_kw": 9},
}
CONFIG = Config.model_validate(
    {
        "tariff": {"buy": 0.3, "sell": 0.1},
        "gas": {"price_per_m3": 1, "kwh_per_m3": 10},
        "sites": {"a": {"grid": GRID, "devices": DEVICES}, "b": {"grid": GRID}},
        "ties": [{"between": ["a", "b"], "limit_kw": 9}],
    }
)


def sentence(name, cause, target):
    item = list_equipment(CONFIG)[Key("a", name)]
    return why(CONFIG, item.key, item.spec, Setpoint(0.0, cause), target)


def test_every_cause_has_one_sentence_of_its_own_even_without_a_plan():
    sentences = {sentence("battery", cause, {}) for cause in Cause}
    assert len(sentences) == len(Cause)
    assert all(text.endswith(".") and ". " not in text for text in sentences)


# Marginal prices: heat 0.05, stored energy 0.20. The CHP unit's electricity costs 0.1 / 0.4 - 0.05.
@pytest.mark.parametrize(
    ("name", "planned_kw", "price", "words"),
    [
        ("battery", 5, 0.3, "Discharges because electricity is worth 0.300 EUR/kWh now and 0.200"),
        ("battery", -5, 0.1, "Charges because"),
        ("battery", -5, 0.3, "Charges as planned, although"),
        ("battery", 0, 0.205, "Rests because"),
        ("battery", 0, 0.3, "Rests as planned, although"),
        ("engine", 5, 0.3, "Runs because its electricity costs 0.200 EUR/kWh net of its heat"),
        ("engine", 5, 0.1, "Runs as planned, although"),
        ("engine", 0, 0.1, "Off because its electricity would cost 0.200"),
        ("engine", 0, 0.3, "Off as planned, although"),
        ("pump", 5, 0.2, "Runs as needed: its heat costs 0.050"),
        ("roof", 9, 0.1, "Free to give what the weather allows"),
        ("roof", 2, -0.02, "Curtailed because more would not pay: electricity is worth -0.020"),
        ("roof", 2, 0.1, "Curtailed as planned, although"),
        ("mill", 5, 0.3, "Moves load to other hours"),
        ("mill", -5, 0.1, "Moves load here from other hours"),
        ("cooler", -5, 0.1, "Sheds surplus heat"),
        ("tie_b", -5, 0.4, "Sends while electricity is worth 0.300 EUR/kWh at b and 0.400 at a"),
    ],
)
def test_prices_are_given_as_the_reason_only_where_they_bear_it_out(name, planned_kw, price, words):
    here = SiteTarget(
        marginal_prices={Carrier.ELECTRIC: price, Carrier.HEAT: 0.05},
        power_kw={name: planned_kw},
        available_kw={"roof": 9},
        stored_value={"battery": 0.2},
        sent_kw={"b": planned_kw},
    )
    target = {"a": here, "b": SiteTarget(marginal_prices={Carrier.ELECTRIC: 0.3})}
    assert sentence(name, Cause.PLAN, target).startswith(words)
