from inspect import isabstract

import pytest

from tieline.config.devices import DEVICE_KINDS
from tieline.sim.backtest import assets as backtest_assets
from tieline.sim.plant import assets as plant_assets


@pytest.mark.parametrize("units", [plant_assets.UNITS, backtest_assets.UNITS])
def test_each_kind_of_device_has_a_complete_unit(units):
    assert set(units) == set(DEVICE_KINDS.values())
    assert not [unit for unit in units.values() if isabstract(unit)]
