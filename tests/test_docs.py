"""The manual's examples run, and all that it names is in the repository."""

import pkgutil
import re
import shlex
import shutil

import pytest
import typer.main
import yaml

from tests.support.feeds import hourly_csv
from tests.support.needs import ROOT
from tieline.cli.main import build_app
from tieline.config.load import load_config
from tieline.control.snapshot import Availability, Cause
from tieline.federation.neighbours import NeighbourState

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ON_FILES_ALONE = {"init", "check", "plan", "study", "settle", "schema"}


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [text for language, text in found if language in languages]


def each(*languages):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(blocks(page, *languages))
    ]


def commands(page):
    text = "".join(blocks(page, "sh", "console")).replace("\\\n", "")
    lines = re.findall(r"^(?:[$#] )?tieline ([^>|\n]+)", text, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def around(fragment):
    """A whole site file with the fragment at the place that its first line names."""
    data, place = yaml.safe_load(fragment), fragment.splitlines()[0]
    site = {"grid": {"import_kw": 500, "export_kw": 500}, "loads": {"electric": 50}}
    whole = {"tariff": {"buy": 0.3}, "gas": {"price_per_m3": 1, "kwh_per_m3": 10}, "mqtt": {}}
    whole["sites"] = {"a": site}
    places = {
        "# at the top level": whole,
        "# under sites.NAME": site,
        "# under sites.NAME.devices": site.setdefault("devices", {}),
    }
    if place not in places:
        return data
    places[place].update(data)
    return whole


@pytest.mark.parametrize("text", each("yaml"))
def test_site_file_example_is_valid(tmp_path, text):
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(around(text), sort_keys=False))
    assert load_config(tmp_path / "site.yaml").sites


@pytest.mark.parametrize("text", each("python"))
def test_python_example_runs(monkeypatch, text):
    monkeypatch.chdir(ROOT)
    exec(text, names := {})
    assert "tieline" in names


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda page: page.stem)
def test_commands_parse_and_those_that_need_no_plant_succeed(cli, monkeypatch, tmp_path, page):
    shutil.copytree(ROOT / "config", tmp_path / "config", ignore=shutil.ignore_patterns("state"))
    (tmp_path / "day.csv").write_text(blocks(ROOT / "docs/planning.md", "csv")[0])
    (tmp_path / "meter.csv").write_text(hourly_csv([80] * 72, name="kWh"))
    monkeypatch.chdir(tmp_path)
    for name, *arguments in commands(page):
        typer.main.get_command(build_app(name)).commands[name].make_context(name, [*arguments])
        if name in ON_FILES_ALONE and "--connect" not in arguments and "/etc/" not in arguments[0]:
            outcome = cli(name, *arguments)
            assert outcome.status == 0, outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        path = page.parent / name if name else page
        if not path.exists() or (anchor and anchor not in anchors(path)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_no_page_needs_a_file_outside_the_repository(page):
    text = re.sub(r"\]\([^)]*\)", "]", page.read_text())  # Links have their own test.
    assert re.findall(r"\S*(?:\.\./|\bshared/)\S*", text) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_paths_and_modules_that_a_page_names_exist(page):
    text = page.read_text()
    folders = "benchmarks|config|docs|monitoring|systemd|tests"
    paths = re.findall(rf"(?<![\w/.-])(?:(?:{folders})/[\w./-]*[\w/]|tieline/[\w/]+\.py)", text)
    modules = re.findall(r"(?:python -m |`(?=tieline\.(?!rules)))(\w+\.[\w.]+)", text)
    missing = [path for path in paths if not (ROOT / path).exists()]
    missing += [name for name in modules if not resolves(name.rstrip("."))]
    assert missing == []


def resolves(name):
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def test_figures_from_campus_data_say_that_it_is_not_shipped_and_name_its_sources():
    sections = re.split(r"(?m)^## ", (ROOT / "docs/figures.md").read_text())
    (data,) = (section for section in sections if section.startswith("Campus data"))
    for words in ("cannot be shipped", "Stanford", "Kitakyushu", "Arizona State", "Elia", "SMARD"):
        assert words in data
    using = [text for text in sections if text != data and re.search("2023-|campus", text)]
    assert using and all("(#campus-data)" in text for text in using)


@pytest.mark.parametrize("values", [Availability, Cause, NeighbourState])
def test_the_glossary_explains_every_state_and_cause(values):
    glossary = (ROOT / "docs/glossary.md").read_text()
    assert [value for value in values if f"`{value}`" not in glossary] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
