// Energy, cost and saving by day, month and year.

import * as api from "./api.js";
import { byId, h, heads, show } from "./dom.js";
import { bars, draw, line } from "./drawing.js";
import { moneyDecimals, number, percent, periodName, power, shiftPeriod } from "./format.js";

const PARTS = { energy: "green", peak: "amber", sharing: "violet", stored: "sky" };
const VIEWS = { day: "Days", month: "Months", year: "Years" };
const FIGURES = ["history-saving", "history-energy"];

/** Days are shown a month at a time, and months a year at a time. Null follows the last day. */
const view = { by: "day", month: null, isAll: true };
let found = null;

const title = (word) => word[0].toUpperCase() + word.slice(1);

function shown(status, site, clock) {
  const latest = (status.savings?.last_day ?? clock.day(status.time)).slice(0, 7);
  const month = view.month ?? latest;
  const [within, last] = [month, latest].map((m) => ({ day: m, month: m.slice(0, 4) })[view.by]);
  const firstDay = (period) => `${period}-01-01`.slice(0, 10);
  const days = within ? { from: firstDay(within), to: firstDay(shiftPeriod(within, 1)) } : {};
  const isAll = view.isAll && Object.keys(status.sites).length > 1;
  const query = { by: view.by, ...days, ...(isAll ? {} : { site }) };
  return { month, within, isLast: within >= last, isAll, days, query, id: JSON.stringify(query) };
}

export async function loadPeriods(status, site, clock) {
  const { query, id } = shown(status, site, clock);
  const answer = await api.read("savings", query);
  if (id === shown(status, site, clock).id) found = { id, ...answer };
}

/** Take a choice made in this section. A chosen day is returned, for its quarter-hours. */
export function choosePeriods({ by, step, all, period }, status, site, clock) {
  const { month } = shown(status, site, clock);
  if (period && view.by === "day") return period;
  if (period) {
    view.by = view.by === "year" ? "month" : "day";
    view.month = `${period}-01`.slice(0, 7);
  }
  if (step) view.month = shiftPeriod(month, Number(step) * (view.by === "day" ? 1 : 12));
  if (by) Object.assign(view, { by, month: null });
  if (all) view.isAll = all === "true";
  return null;
}

export async function downloadReadings(status, site, clock) {
  const { days, within } = shown(status, site, clock);
  const href = URL.createObjectURL(await api.file("readings.csv", { site, ...days }));
  h("a", { href, download: `${site}-${within ?? "all"}.csv` }).click();
  setTimeout(URL.revokeObjectURL, 60_000, href);
}

export function showPeriods(status, site, clock) {
  const { within, isLast, isAll, id } = shown(status, site, clock);
  const button = (data, ...rest) => h("button", { "data-action": "periods", ...data }, rest);
  const option = (name, value, chosen, words) =>
    button({ [`data-${name}`]: value, "aria-pressed": value === chosen }, words);
  const step = (by, label, sign, disabled) =>
    button({ "data-step": by, "aria-label": label, disabled: disabled ? "" : undefined }, sign);
  show(byId("history-title"), `History of ${isAll ? "all sites" : site}`);
  show(
    byId("history-scope"),
    Object.keys(status.sites).length > 1 && [
      option("all", true, isAll, "All sites"),
      option("all", false, isAll, "This site"),
    ],
  );
  show(byId("history-by"), Object.entries(VIEWS).map(([by, words]) => option("by", by, view.by, words)));
  show(
    byId("history-range"),
    within && [
      step("-1", "Earlier", "‹"),
      h("b", periodName(within)),
      step("1", "Later", "›", isLast),
    ],
  );
  show(byId("history-csv"), `Readings of ${site} as CSV`);
  if (found?.id !== id) return;

  const { periods, total, currency } = found;
  byId("history-card").hidden = !periods.length;
  show(byId("history-note"), periods.length ? note(total, currency) : emptyNote(status));
  if (!periods.length) {
    for (const figure of FIGURES) byId(figure).hidden = true;
    return;
  }
  const parts = Object.keys(PARTS).filter((part) => periods.some((row) => row[`${part}_saving`]));
  const decimals = moneyDecimals(periods.map((row) => row.passive_cost));
  showTable(periods, total, parts, decimals, button);
  showCharts(periods, parts, currency, decimals);
}

const emptyNote = ({ savings }) =>
  savings ? "Nothing is recorded for this period." : "Each day appears here after its midnight.";

function note({ days, controlled_days, estimated_days }, currency) {
  return [
    `Money is in ${currency}. Passive operation serves the same loads without storage, shifting ` +
      "or ties. Stored is the change in the value of what the stores hold.",
    days > controlled_days && " † Days with no record of control, as in a dry run, saved nothing.",
    estimated_days > 0 && " * Some readings or prices are estimates.",
  ];
}

function showTable(periods, total, parts, decimals, button) {
  const money = (field) => (row) => number(row[field], decimals);
  const columns = {
    Saved: money("saving"),
    ...Object.fromEntries(parts.map((part) => [title(part), money(`${part}_saving`)])),
    Cost: money("cost"),
    Passive: money("passive_cost"),
    "Used kWh": (row) => power(row.used_kwh),
    "Bought kWh": (row) => power(row.import_kwh),
    "Sold kWh": (row) => power(row.export_kwh),
    "Peak kW": (row) => power(row.peak_kw),
    "Self-sufficiency": (row) => percent(row.self_sufficiency),
    "Battery cycles": (row) => number(row.battery_cycles, 1),
  };
  const cells = (row) => Object.values(columns).map((text) => h("td.number", text(row)));
  const marks = (row) => [row.days > row.controlled_days && "†", row.estimated_days > 0 && "*"];
  const name = (row) => button({ "data-period": row.period }, periodName(row.period));
  const body = periods.map((row) => h("tr", h("th", { scope: "row" }, name(row), marks(row)), cells(row)));
  show(
    byId("history-table"),
    heads([title(view.by), ...Object.keys(columns)]),
    h("tbody", body.reverse()),
    h("tfoot", h("tr", h("th", { scope: "row" }, "All"), cells(total))),
  );
}

function showCharts(periods, parts, currency, decimals) {
  const labels = periods.map(({ period }) => period);
  const values = (field) => periods.map((row) => ({ x: row.period, y: row[field] }));
  const dots = { showLine: false, pointRadius: 3.5, pointStyle: "rectRot", stack: "total" };
  show(byId("history-unit"), currency);
  draw(
    "history-saving",
    [
      ...parts.map((part) => bars(part, values(`${part}_saving`), PARTS[part])),
      line("saved", values("saving"), "text", dots),
    ],
    { labels, decimals, y: { stacked: true } },
  );
  const sold = values("export_kwh").map(({ x, y }) => ({ x, y: -y }));
  draw(
    "history-energy",
    [
      bars("generated", values("generated_kwh"), "amber"),
      bars("bought", values("import_kwh"), "slate"),
      bars("sold", sold, "green"),
      line("used", values("used_kwh"), "text", dots),
    ],
    { labels, y: { stacked: true } },
  );
}
