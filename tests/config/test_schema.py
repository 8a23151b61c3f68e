"""The JSON Schema for editors, and the reference that is made from it."""

import json

import pytest
from jsonschema import Draft202012Validator

from docs.site_reference import render
from tests.support.feeds import BATTERY, site_file
from tests.support.needs import ROOT, shared
from tieline.config.document import read_document
from tieline.config.load import load_config
from tieline.config.schema import site_schema


def objections(path):
    validator = Draft202012Validator(site_schema())
    return [error.message for error in validator.iter_errors(read_document(path).data)]


def test_the_command_prints_a_valid_schema(cli):
    schema = json.loads(cli("schema").out)
    Draft202012Validator.check_schema(schema)
    assert schema == site_schema()


def test_the_examples_fit_it():
    paths = list(ROOT.glob("config/**/site.yaml"))
    assert paths
    assert {path: found for path in paths if (found := objections(path))} == {}


@pytest.mark.parametrize("case", ["cases/three-microgrids", "campus-year"])
def test_the_reference_cases_fit_it(case):
    assert objections(shared(case) / "site.yaml") == []


@pytest.mark.parametrize(
    "keys",
    [
        {"site": {"loads": {"electric": {"file": "a.csv", "history": 4}}}},
        {"buy": {"time_of_use": [{"hours": "0-24", "price_per_kwh": 1}]}},
        {"mqtt": {"tls": True}},
    ],
)
def test_it_allows_the_short_forms_that_the_loader_allows(tmp_path, keys):
    load_config(path := site_file(tmp_path, **keys))
    assert objections(path) == []


@pytest.mark.parametrize(
    "keys",
    [
        {"site": {"devices": {"b": BATTERY | {"min_soc": 10}}}},
        {"site": {"devices": {"b": BATTERY | {"cop": 3}}}},
        {"site": {"loads": {"electric": {"fiel": "a.csv"}}}},
        {"horizon": {"step": "15"}},
    ],
)
def test_it_objects_to_mistakes(tmp_path, keys):
    assert objections(site_file(tmp_path, **keys))


def test_every_key_is_explained():
    blocks = {"Config": site_schema(), **site_schema()["$defs"]}
    unexplained = [
        f"{name}.{key}"
        for name, block in blocks.items()
        for key, schema in block.get("anyOf", [block])[0].get("properties", {}).items()
        if not schema.keys() & {"description", "const", "$ref"}
    ]
    assert unexplained == []


def test_the_reference_is_current():
    page = (ROOT / "docs" / "site-file.md").read_text(encoding="utf-8")
    assert page == render(), "run: python -m docs.site_reference"
