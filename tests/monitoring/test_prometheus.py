import asyncio
import re
import subprocess

import aiohttp
import pytest
from pytest import approx

from tests.support.monitoring import (
    DASHBOARDS,
    ODD,
    PLAIN,
    controlled,
    prometheus,
    write_odd_sites,
)
from tests.support.needs import ROOT, tool
from tests.support.running import eventually
from tieline.sim.demo import runner


async def until_answers(server, promql):
    await eventually(lambda: server.query(promql), seconds=120)


async def empty_panels(server, board, **picks):
    """Each variable takes its pick, or else all that it offers if it can, or else the first."""
    choices, empty = {}, []
    for variable in board["templating"]["list"]:
        if variable["type"] == "query":
            name, options = variable["name"], await server.options(variable, choices)
            pick = picks.get(name, options[0])
            assert pick in options
            choices[name] = options if variable["includeAll"] else [pick]
    for panel in board["panels"]:
        for target in panel["targets"]:
            drawn = await server.draw(target, choices)
            needed = set(re.findall(r"\{\{(\w+)\}\}", target["legendFormat"]))
            for labels in (series["metric"] for series in drawn):
                assert needed <= labels.keys(), panel["title"]
                assert labels.get("site") in choices.get("site", [labels.get("site")])
            if not drawn:
                empty.append((panel["title"], target["legendFormat"]))
    return empty


@pytest.mark.parametrize("separate", [False, True], ids=["one daemon", "a daemon for each site"])
async def test_every_panel_shows_data_from_the_demo(tmp_path, monkeypatch, separate):
    monkeypatch.setattr(runner, "is_free", lambda port: False)
    async with runner.running_demo(separate) as demo:
        urls = [daemon.url for daemon in demo.daemons]
        async with prometheus(tmp_path, [url.removeprefix("http://") for url in urls]) as server:
            scored = "count by (instance) (tieline_forecast_error_watts)"
            await until_answers(server, f"count({scored}) == {len(urls)}")
            for name, board in DASHBOARDS.items():
                assert await empty_panels(server, board) == [], name

            if separate:
                await until_answers(server, 'tieline_neighbour_state{state="sharing"} == 1')
            rules = [r for group in (await server.get("rules"))["groups"] for r in group["rules"]]
            assert {rule["health"] for rule in rules} == {"ok"}
            exported = await server.query('count by (__name__) ({__name__=~"tieline_.+"})')
        async with aiohttp.request("GET", f"{urls[0]}/metrics") as answer:
            text = await answer.read()

    lint = [tool("promtool"), "check", "metrics"]
    await asyncio.to_thread(subprocess.run, lint, input=text, check=True)
    page = (ROOT / "docs/monitoring.md").read_text()
    listed = set(re.findall(r"^\| `(tieline_\w+)`", page, re.MULTILINE))
    names = {series["metric"]["__name__"] for series in exported}
    assert {name for name in names if not re.search("process_|cycle_duration", name)} <= listed
    assert not separate or listed <= names


async def test_quotes_and_regex_characters_in_a_name_select_that_site_alone(tmp_path):
    async with (
        controlled(write_odd_sites(tmp_path)) as (_, daemon),
        prometheus(tmp_path, [daemon.runtime.config.http.listen]) as server,
    ):
        await until_answers(server, "tieline_plan_cooperative_cost and tieline_peak_import_watts")
        assert await empty_panels(server, DASHBOARDS["site"], site=ODD) == []

        (panel,) = (p for p in DASHBOARDS["site"]["panels"] if p["title"] == "Grid now")
        choices = {"instance": [daemon.runtime.config.http.listen], "site": [PLAIN]}
        (series,) = await server.draw(panel["targets"][0], choices)
        assert float(series["value"][1]) == approx(150_000, rel=0.02)
