"""A day is valued at the COP of each quarter-hour."""

import numpy as np
from pytest import approx

from tests.support.control import configure, site
from tests.support.metered import readings
from tieline.billing.metered import site_day


def test_a_heat_pumps_draw_is_taken_out_of_the_load_at_each_cop():
    pump = {"type": "heat_pump", "heat_kw": 40, "cop": {"file": "cop.csv"}}
    plant = configure(site(loads=("electric", "heat"), pump=pump)).sites["a"]
    metered = readings({"a/grid": [100, 100], "a/pump": [40, 40]})
    day = site_day("a", plant, [], metered, {"pump": np.array([4.0, 2.0])})
    assert day.loads_kw["electric"] == approx([90, 80])
