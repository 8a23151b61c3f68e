"""Three processes, each with only its own site file, run a simulated plant for two days."""

import asyncio
import json
from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta

import numpy as np
import yaml
from numpy.lib.stride_tricks import sliding_window_view

from tests.support.broker import client, listen, mosquitto, until
from tests.support.paced_clock import PacedClock
from tests.support.running import paced_daemon
from tieline.billing.ledger import FILE, Ledger
from tieline.config.load import load_config
from tieline.federation import agreement
from tieline.sim.loopback_links import add_loopback_links
from tieline.sim.owners import split
from tieline.sim.simulation import Simulation

MIDNIGHT = datetime(2025, 3, 10, tzinfo=UTC)
SPEED = 4000
MEANS_KW = {"farm": (30, 220), "mill": (150, 20), "shop": (70, 10)}
"""Of each site's load and wind."""
PUBLIC_TERMS = """
    version site run number sent_at terms currency timezone step_seconds steps ties limit_kw
    loss_fraction fee_per_kwh commanded_by stands_by seats plans accounts ask session is_busy words
    excused body now flows_kw prices is_last figures saving bought_kwh sold_kwh is_estimated digest
    wanted booked days partners is_able is_wanted parties farm mill shop EUR UTC
    extension community fee_paid_by settles_with carried meter_kwh span joins rules coverage
    edition signed is_final
"""


def write_plant(folder):
    """Returns the site file, and its hourly series."""
    chance, hours = np.random.default_rng(1), 24 * 14
    series, sites = {}, {}
    for name, (load_kw, wind_kw) in MEANS_KW.items():
        series[f"{name}_load"] = (load_kw * chance.uniform(0.6, 1.4, hours)).round(2)
        series[f"{name}_wind"] = (wind_kw * chance.uniform(0.3, 1.7, hours)).round(2)
        load, wind = ({"file": "series.csv", "column": f"{name}_{n}"} for n in ("load", "wind"))
        sites[name] = {
            "grid": {"import_kw": 400, "export_kw": 400},
            "loads": {"electric": load},
            "devices": {"rotor": {"type": "wind", "rated_kw": 2 * wind_kw, "forecast": wind}},
        }
    battery = {"type": "battery", "capacity_kwh": 400, "charge_kw": 50, "discharge_kw": 50}
    sites["farm"]["devices"]["cells"] = battery
    times = [(MIDNIGHT + timedelta(hours=hour - 24)).isoformat() for hour in range(hours)]
    rows = [["time", *series], *zip(times, *series.values(), strict=True)]
    (folder / "series.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    document = {
        "horizon": {"step": "1h", "length": "8h"},
        "tariff": {"buy": 0.3, "sell": 0.1},
        "uncertainty": {"renewables": {"scenarios": 1, "samples": 2}},
        "control": {"period": "100ms", "stale_after": "5s", "replan": "3h"},
        "sites": sites,
        "ties": [
            {"between": ["farm", "mill"], "limit_kw": 250},
            {"between": ["mill", "shop"], "limit_kw": 80, "fee_per_kwh": 0.01},
        ],
    }
    (folder / "bare.yaml").write_text(yaml.safe_dump(document))
    return add_loopback_links(folder / "bare.yaml", folder), series


def leaves(node):
    """All keys, texts and series in a JSON document."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield key
            yield from leaves(value)
    elif isinstance(node, list) and node and isinstance(node[0], float):
        yield tuple(node)
    elif isinstance(node, list):
        for item in node:
            yield from leaves(item)
    elif isinstance(node, str):
        yield node


def runs(values):
    """Each three values in a row, whatever their sign, and however often each is repeated."""
    values = np.abs(values).round(1)
    values = values[np.diff(values, prepend=-1) != 0]
    return set(map(tuple, sliding_window_view(values, 3))) if len(values) >= 3 else set()


def is_name_or_day(text):
    return (len(text) == 16 and set(text) <= set("0123456789abcdef")) or text.startswith("2025-03-")


async def keep_pace(clock, paths):
    """Slow the clock while one of these sites has used up half of its last agreement."""
    configs, starts = [load_config(path) for path in paths], [0.0] * len(paths)
    while True:
        for place, config in enumerate(configs):
            if saved := agreement.load(config.state_dir / agreement.FILE, config):
                starts[place] = saved.start
        clock.allow(min(starts) + configs[0].horizon.length.total_seconds() / 2)
        await asyncio.sleep(0.1)


async def test_ledgers_agree_and_nothing_private_is_sent(tmp_path):
    site_file, private = write_plant(tmp_path)
    async with AsyncExitStack() as stack:
        broker = stack.enter_context(mosquitto(tmp_path))
        heard = await listen(await stack.enter_async_context(client(broker.port)), "#")
        paths = split(site_file, "3s", broker.port)
        clock = PacedClock.create(tmp_path / "clock.json", MIDNIGHT - timedelta(hours=2), SPEED)
        plant = await stack.enter_async_context(Simulation(load_config(site_file), clock))
        ledgers, daemons = [], {}
        for name, path in paths.items():
            config = load_config(path)
            assert list(config.sites) == [name]
            ledgers.append(Ledger(config.state_dir / FILE))
            daemons[name] = await stack.enter_async_context(paced_daemon(path, clock))
        pacing = asyncio.create_task(keep_pace(clock, [paths["farm"], paths["mill"]]))
        stack.callback(pacing.cancel)

        # The daemons take some simulated hours to start, and more on a busy machine. So the
        # first day is one on which they share from 04:00 at the latest.
        await until(lambda: all(has_agreed(heard, name) for name in paths), 120)
        first = (clock.now() + timedelta(hours=20)).replace(hour=0, minute=0, second=0)
        days = [first.date(), first.date() + timedelta(1)]
        await until(lambda: clock.now() > first + timedelta(hours=28), 120)
        daemons["shop"].process.kill()
        await asyncio.to_thread(daemons["shop"].process.wait)
        await stack.enter_async_context(paced_daemon(paths["shop"], clock))
        await until(lambda: clock.now() > first + timedelta(hours=48), 120)
        async with asyncio.timeout(90):
            while not agree(books := [booked(ledger, days) for ledger in ledgers], days):
                await asyncio.sleep(0.2)

    for payments in books[0].values():
        assert sum(payments.values()) == 0
        assert payments["farm"] < -1000 < 1000 < payments["mill"]
    revisions = {each.account.day: each for each in ledgers[0].revisions(days[0], days[-1])}
    sold_kwh = sum(each.account.positions["farm"].sold_kwh for each in revisions.values())
    assert 1000 < sold_kwh < plant.bill.sent_kwh["farm"]

    messages = [json.loads(m.payload) for m in heard if not m.topic.startswith("echo/")]
    said = {leaf for peer_state in messages for leaf in leaves(peer_state)}
    texts = {leaf for leaf in said if isinstance(leaf, str)}
    assert {text for text in texts if text and not is_name_or_day(text)} == set(
        PUBLIC_TERMS.split()
    )
    # Under CRRD no meter reading is stated.
    assert not any(b'"meter_kwh":[' in m.payload.replace(b'"meter_kwh":[]', b"") for m in heard)
    sent = set().union(*map(runs, said - texts))
    assert len(sent) > 1000
    for name, series in private.items():
        assert runs(-np.repeat(series[30:33], 4)) <= runs(series), "a leak would be recognised"
        assert not runs(series) & sent, name


def has_agreed(heard, name):
    last = next((m for m in reversed(heard) if m.topic.endswith(f"/{name}")), None)
    return last and json.loads(last.payload)["stands_by"]


def booked(ledger, days):
    """In cents, by day and site."""
    payments = {day: {} for day in days}
    for revision in ledger.revisions(days[0], days[-1]):
        total = payments[revision.account.day]
        total |= {name: total.get(name, 0) + cents for name, cents in revision.amounts.items()}
    return payments


def agree(books, days):
    """A site that shared nothing on a day, as it may on a busy machine, is no party to it."""
    return all(
        book[day]
        and all(books[list(MEANS_KW).index(party)][day] == book[day] for party in book[day])
        for book in books
        for day in days
    )
