from typing import Literal

import pytest

from tests.support.control import BATTERY, GRID, ROOF, battery, configure, pv, site
from tieline.config.devices import DEVICE_KINDS, Device
from tieline.config.equipment import list_equipment


def test_a_kind_of_device_that_leaves_out_a_trait_cannot_be_defined():
    with pytest.raises(TypeError, match="Genset does not declare carrier, has_soc, is_part_of"):

        class Genset(Device):
            label = "Genset"
            type: Literal["genset"]


def test_each_kind_has_a_label_of_its_own():
    assert len({kind.label for kind in DEVICE_KINDS.values()}) == len(DEVICE_KINDS)


def test_equipment_has_the_points_and_traits_of_its_kind():
    equipment = list_equipment(configure(site(battery=battery(), roof=pv())))
    assert equipment[BATTERY].required_points == ("soc",)
    assert equipment[BATTERY].points == ("power", "soc", "fault")
    assert equipment[GRID].points == ("power", "import_energy", "export_energy")
    assert [key for key, item in equipment.items() if item.has_soc] == [BATTERY]
    assert [key for key, item in equipment.items() if item.setpoint_is_curtailment_limit] == [ROOF]
    assert (equipment[BATTERY].fallback_kw, equipment[ROOF].fallback_kw) == (0, 1000)
