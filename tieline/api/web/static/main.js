// Keeps the page up to date, and says so when it cannot.

import * as api from "./api.js";
import { showPlan, showRecord } from "./charts.js";
import { COMMANDS, openDialog, toast } from "./commands.js";
import { byId, h, show } from "./dom.js";
import { clockOf, duration } from "./format.js";
import { choosePeriods, downloadReadings, loadPeriods, showPeriods } from "./history.js";
import { badge, showOverview, verdict } from "./overview.js";
import { choosePast, loadPast, showPast } from "./past.js";
import { showDevices, showEvents, showMoney } from "./tables.js";

const STATUS_MS = 1000;
const EVENTS_MS = 3000;
const HISTORY_MS = 30_000;
const STALE_MS = 5000;

const known = { status: null, plan: null, history: null, clock: null };
const chosen = { carrier: "electric", compared: null };
let heardAt = Date.now();
let isLocked = false;

/** The site is part of the address, so that it can be bookmarked. */
function site() {
  const wanted = new URLSearchParams(location.hash.slice(1)).get("site");
  return Object.hasOwn(known.status.sites, wanted) ? wanted : Object.keys(known.status.sites)[0];
}

async function loadStatus() {
  const before = known.status;
  try {
    known.status = await api.read("status");
    [heardAt, isLocked] = [Date.now(), false];
  } catch (error) {
    isLocked = error.status === 401;
    throw error;
  }
  const { timezone } = known.status;
  if (known.clock?.timeZone !== timezone) known.clock = clockOf(timezone);
  showPresent();
  if (!before) {
    showCharts();
    [loadPlan, loadEvents, loadHistory, loadQuarter].forEach(attempt);
  }
  if (!before || JSON.stringify(before.savings) !== JSON.stringify(known.status.savings)) {
    attempt(loadSavings);
  }
}

async function loadPlan() {
  const id = known.status?.plan_id;
  if (!id || id === known.plan?.id) return;
  known.plan = { id, ...(await api.read("plan")) };
  showPresent();
  showCharts();
  await loadHistory();
}

async function loadEvents() {
  if (known.status) showEvents((await api.read("events")).events, known.clock);
}

async function loadHistory() {
  if (!known.status) return;
  const asked = site();
  const history = await api.read("history", { site: asked });
  if (asked === site()) known.history = { site: asked, ...history };
  showHistory();
}

const context = () => [known.status, site(), known.clock];

async function loadSavings() {
  if (!known.status) return;
  await loadPeriods(...context());
  showPeriods(...context());
}

async function loadQuarter() {
  if (!known.status) return;
  await loadPast(...context());
  showPast(...context(), (start) => chooseQuarter(null, start));
}

function chooseQuarter(day, start) {
  choosePast(day, start);
  attempt(loadQuarter);
}

function showPresent() {
  const { status, plan } = known;
  document.querySelector("main").hidden = false;
  showChooser(Object.keys(status.sites));
  showOverview(status, plan, site());
  showDevices(status, site());
  showMoney(status, plan);
  showContact();
}

function showChooser(sites) {
  const chooser = byId("chooser");
  show(chooser, sites.map((name) => h("option", { value: name }, name)));
  if (chooser.value !== site()) chooser.value = site();
  chooser.hidden = sites.length < 2;
}

function showCharts() {
  if (!known.status) return;
  showPlan(known.status, known.plan, site(), chosen.carrier, known.clock);
  showHistory();
}

function showHistory() {
  const { history, clock } = known;
  if (history?.site === site()) showRecord(history, site(), chosen.compared, clock);
  else byId("record").hidden = true;
}

function showContact() {
  const { status, clock } = known;
  const silence = Date.now() - heardAt;
  const isStale = isLocked || silence > STALE_MS;
  let state = status ? verdict(status) : ["Connecting", "quiet"];
  if (isStale) state = isLocked ? ["Locked", "warning"] : ["No contact", "bad"];
  show(byId("verdict"), badge(state));
  show(byId("clock"), status && [clock.full(status.time), h("small", ` ${clock.timeZone}`)]);
  document.title = `${state[0]} · Tieline`;
  document.body.classList.toggle("stale", isStale);
  byId("stale").hidden = !isStale;
  show(
    byId("stale"),
    isLocked
      ? ["Reading needs the token. ", h("button", { "data-action": "unlock" }, "Enter the token")]
      : `The daemon has not answered for ${duration(silence / 1000)}.`,
    status && ` What you see is out of date: it is from ${clock.full(status.time)}.`,
  );
}

/** A failed request shows as silence, and is made again on the next round. */
const attempt = (load) => load().catch((error) => console.warn(error));

async function repeat(load, milliseconds) {
  await attempt(load);
  setTimeout(repeat, milliseconds, load, milliseconds);
}

const CHOICES = {
  choose: (data) => (location.hash = new URLSearchParams({ site: data.site })),
  carrier(data) {
    chosen.carrier = data.carrier;
    showCharts();
  },
  periods(data) {
    const day = choosePeriods(data, ...context());
    if (!day) return attempt(loadSavings);
    chooseQuarter(day);
    byId("past").scrollIntoView();
  },
  async download() {
    const button = byId("history-csv");
    button.disabled = true;
    await downloadReadings(...context()).catch((error) => toast(`No readings: ${error.message}`));
    button.disabled = false;
  },
};

document.addEventListener("click", ({ target }) => {
  const data = target.closest("[data-action]")?.dataset;
  if (!data) return;
  if (data.action in CHOICES) return CHOICES[data.action](data);
  const item = known.status?.equipment.find((i) => i.site === data.site && i.name === data.name);
  openDialog(COMMANDS[data.action](item), () => attempt(loadStatus));
});
byId("chooser").addEventListener("change", ({ target }) => CHOICES.choose({ site: target.value }));
byId("compared").addEventListener("change", ({ target }) => {
  chosen.compared = target.value;
  showHistory();
});
byId("past-day").addEventListener("change", ({ target }) => chooseQuarter(target.value));
byId("past-time").addEventListener("change", ({ target }) => chooseQuarter(null, +target.value));
addEventListener("hashchange", () => {
  if (!known.status) return;
  showPresent();
  showCharts();
  [loadHistory, loadSavings, loadQuarter].forEach(attempt);
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  showCharts();
  [loadSavings, loadQuarter].forEach(attempt);
});

showContact();
setInterval(showContact, STATUS_MS);
repeat(loadStatus, STATUS_MS);
repeat(loadPlan, STATUS_MS);
repeat(loadEvents, EVENTS_MS);
[loadHistory, loadSavings, loadQuarter].forEach((load) => repeat(load, HISTORY_MS));
