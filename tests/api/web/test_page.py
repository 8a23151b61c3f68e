"""The page in Chromium, on a running daemon and its simulated plant."""

import signal
from datetime import date
from urllib.parse import urlencode

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect
from pytest import approx

from tests.support.needs import tool
from tests.support.recorded import assessed, store
from tests.support.running import eventually
from tests.support.served import BATTERY, MARKED, MARKUP, METER, served
from tieline.clock import Clock
from tieline.config.equipment import list_equipment
from tieline.config.load import load_config
from tieline.control.snapshot import Cause, Setpoint
from tieline.daemon.state_db.tables import Batch
from tieline.savings.decisions import DecisionLog
from tieline.savings.periods import quarter_starts

pytestmark = pytest.mark.asyncio(loop_scope="module")
expect.set_options(timeout=60_000)

SERIES = """id => Object.fromEntries(Chart.getChart(document.querySelector(`#${id} canvas`))
    ?.data.datasets.map(set => [set.label, set.data.at(-1).y]) ?? [])"""


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    program = tool("chromium")
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=program)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def site(browser, tmp_path_factory):
    async with served(tmp_path_factory.mktemp("site")) as running:
        yield running


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser, site):
    """Any script error, breach of the security policy or request elsewhere fails the test."""
    page, faults = await browser.new_page(reduced_motion="reduce"), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", lambda m: is_fault(m) and faults.append(m.text))
    page.on("request", lambda r: r.url.startswith(site.daemon.url) or faults.append(r.url))
    await page.goto(site.daemon.url)
    await expect(page.locator("#verdict")).to_have_text("All is well")
    yield page
    await page.close()
    await site.release_all()
    assert faults == []


def is_fault(message):
    return message.type == "error" and not message.text.startswith("Failed to load resource")


def row(page, name):
    return page.locator("#devices tr").filter(has=page.get_by_role("rowheader", name=name))


async def series(page, figure, **wanted):
    """Wait until the last values of a chart's series are these."""

    async def drawn():
        return (await page.evaluate(SERIES, figure)) == approx(wanted, abs=0.001)

    await eventually(drawn)


async def test_page_shows_sites_ties_plan_reasons_and_money(page):
    await expect(page.locator(".site").first).to_contain_text("320kW drawn")
    await expect(page.locator(".site").first).to_contain_text("Neighbours 80Grid 240")
    await expect(page.locator("#ties li")).to_have_text(f"{MARKED.site}80 of 80 kWmill")
    await expect(page.locator("#ties").get_by_label("sends to")).to_be_visible()
    await expect(row(page, "pump")).to_contain_text("Runs as needed: its heat costs 0.100 EUR/kWh")
    await expect(page.locator("#money tfoot td").last).to_have_text("0")
    await series(page, "balance", load=300, pump=-20, neighbours=80, grid=240)
    await series(page, "prices", buy=0.3, sell=0.1, **{"marginal price of electricity": 0.3})
    await page.get_by_role("button", name="Heat").click()
    await series(page, "balance", load=60, pump=60)
    await page.get_by_label("What to compare").select_option("heat_load")
    await series(page, "record", planned=60, measured=60)


async def test_history_leads_from_a_day_to_the_reasons_of_a_quarter_hour(page, site):
    config = load_config(site.site_file)
    today = Clock().now().astimezone(config.timezone).date()
    day = date(today.year - 1, 12, 24)
    noon = quarter_starts(day, today, config.timezone)[48]
    log = DecisionLog(config, list_equipment(config))
    log.add(noon, {BATTERY: Setpoint(-40, Cause.PEAK)}, None)
    days = [assessed(day, "mill", energy_saving=1234.5, passive_cost=5000)]
    store(config, Batch(days=days, decisions=[log.take()]))

    for name in ("Years", str(day.year), f"Dec {day.year}"):
        await page.locator("#history").get_by_role("button", name=name, exact=True).click()
    await expect(page.locator("#history-table tfoot td").first).to_have_text("1,235")
    await page.get_by_role("button", name="24 Dec").click()
    await expect(page.locator("#past-devices")).to_contain_text(
        "\u221240\u00a0kWAdjusted to keep import under the peak"
    )
    await page.get_by_label("Quarter-hour").select_option(index=49)
    await expect(page.locator("#past-note")).to_contain_text("No setpoints are recorded")


async def test_power_that_passes_through_a_site_counts_once(page):
    ties = [
        {"between": ["a", "b"], "power_kw": 100, "loss_fraction": 0},
        {"between": ["c", "b"], "power_kw": -70, "loss_fraction": 0},
    ]
    script = "async ties => (await import('/static/plant.js')).sharedKw(ties)"
    assert await page.evaluate(script, ties) == 100


async def test_override_by_keyboard_needs_the_token_moves_the_battery_and_ends(page, site):
    button = page.get_by_role("button", name="Override battery")
    await button.press("Enter")
    for key in (*"-40", "Tab", "Tab", *"wrong", "Enter"):
        await page.keyboard.press(key)
    await expect(page.get_by_role("alert")).to_contain_text("the token is wrong")
    assert (await site.item(BATTERY))["override"] is None

    await page.keyboard.type(f"{site.token}\n")
    await site.until_runs_at(BATTERY, -40)
    await expect(row(page, "battery")).to_contain_text("Set by hand")
    await expect(page.locator("#notices")).to_contain_text("mill/battery is set to \u221240 kW")
    await expect(page.locator("#events")).to_contain_text("mill/battery at -40 kW for 3600 s")
    await expect(button).to_be_focused()

    await page.get_by_role("button", name="End", exact=True).click()
    await page.get_by_role("button", name="End now").click()
    await site.until_runs_at(BATTERY, 0)
    await expect(page.locator("#notices li")).to_have_count(0)


async def test_limit_holds_the_meter(page, site):
    await page.get_by_role("button", name="Limit grid").click()
    await page.get_by_label("Import at most").fill("250")
    await page.get_by_label("Token").fill(site.token)
    await page.get_by_role("button", name="Set limit").click()
    await expect(page.locator("#notices")).to_contain_text("mill imports at most 250 kW for")
    await eventually(lambda: site.plant.kw(METER) <= 250.01)


async def test_lost_device_with_markup_in_its_name_is_shown_as_lost_and_as_text(page, site):
    await page.get_by_role("button", name=MARKED.site).click()
    assert page.url.endswith(urlencode({"site": MARKED.site}))
    await expect(row(page, MARKUP)).to_contain_text("OK")
    await site.plant.set_fault(MARKED, "drop")
    try:
        await expect(page.locator("#notices")).to_contain_text(f"{MARKED} is lost")
        await expect(page).to_have_title("1 problem · Tieline")
        await expect(row(page, MARKUP)).to_contain_text("Lost\u2013")
        await expect(row(page, MARKUP)).to_contain_text("On its fallback")
        await expect(page.locator(".site").last).to_contain_text("1 in trouble")
        await expect(page.locator("#events")).to_contain_text(str(MARKED))
        await page.get_by_role("button", name=f"Override {MARKUP}").click()
        await expect(page.locator("#dialog-title")).to_have_text(f"Override {MARKED}")
        assert await page.locator("main img, dialog img, h2 b, h3 b").count() == 0
    finally:
        await site.plant.set_fault(MARKED, None)
    await expect(page.locator("#verdict")).to_have_text("All is well")


async def test_silent_daemon_makes_the_page_stale_until_it_answers(page, site):
    site.daemon.process.send_signal(signal.SIGSTOP)
    try:
        await expect(page.locator("#verdict")).to_have_text("No contact")
        await expect(page.locator("#stale")).to_contain_text("What you see is out of date")
        await expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
    finally:
        site.daemon.process.send_signal(signal.SIGCONT)
    await expect(page.locator("#verdict")).to_have_text("All is well")
    await expect(page.locator("#stale")).to_be_hidden()


async def test_reader_who_is_refused_is_asked_for_the_token(page, site):
    async def as_for_another_machine(route):
        if "authorization" in route.request.headers:
            await route.continue_()
        else:
            await route.fulfill(status=401, json={"error": "the token is needed"})

    await page.route("**/api/**", as_for_another_machine)
    await page.reload()
    await expect(page.locator("#verdict")).to_have_text("Locked")
    await page.get_by_role("button", name="Enter the token").click()
    await page.locator("[name=token]").fill(site.token)
    await page.get_by_role("button", name="Open").click()
    await expect(page.locator("#plan-note")).to_contain_text("Made")
    await expect(page.locator("#verdict")).to_have_text("All is well")


async def test_page_fits_a_phone_and_follows_the_dark_theme(page):
    await page.get_by_label("Site", exact=True).select_option(MARKED.site)
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.emulate_media(color_scheme="dark")
    await expect(page.locator("body")).to_have_css("background-color", "rgb(15, 19, 26)")
    await expect(row(page, MARKUP)).to_be_visible()
    await eventually(lambda: is_within(page, 360))


async def is_within(page, width):
    return await page.evaluate("() => document.documentElement.scrollWidth") <= width
