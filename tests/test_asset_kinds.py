"""A kind of device that a layer has forgotten must fail here, and not rest at 0 kW on a plant."""

import re
from importlib import import_module
from inspect import isabstract

import pytest

from tests.support.needs import ROOT
from tieline.billing.boundary_conditions import boundary_conditions
from tieline.config import devices

LAYERS = sorted(
    ".".join(path.parent.relative_to(ROOT).parts)
    for path in (ROOT / "tieline").rglob("assets/__init__.py")
)


def test_every_class_with_a_type_of_its_own_may_stand_in_a_site_file():
    typed = {
        kind
        for kind in vars(devices).values()
        if isinstance(kind, type)
        and issubclass(kind, devices.Device)
        and kind.model_fields["type"].annotation is not str
    }
    assert typed == set(devices.DEVICE_KINDS.values())


@pytest.mark.parametrize("layer", LAYERS)
def test_every_kind_has_a_complete_unit_in_every_layer(layer):
    units = import_module(layer).UNITS
    assert set(units) == set(devices.DEVICE_KINDS.values())
    assert [unit for unit in units.values() if isabstract(unit)] == []


def test_every_kind_has_boundary_conditions_for_billing():
    refusal = boundary_conditions.dispatch(devices.Device)
    kinds = devices.DEVICE_KINDS.values()
    assert [kind for kind in kinds if boundary_conditions.dispatch(kind) is refusal] == []


def test_the_architecture_page_lists_exactly_these_layers():
    page = (ROOT / "docs/architecture.md").read_text()
    listed = re.findall(r"^\| `(tieline/[\w/]+/assets)/`", page, re.MULTILINE)
    assert listed
    assert sorted(path.replace("/", ".") for path in listed) == LAYERS
