// Devices, money and events.

import { byId, h, heads, show } from "./dom.js";
import { duration, forecastDecimals, kw, number, percent } from "./format.js";
import { badge } from "./overview.js";
import * as plant from "./plant.js";

export function showDevices(status, site) {
  show(byId("devices-title"), `Devices at ${site}`);
  show(
    byId("devices"),
    heads(["Device", "Health", "Measured", "Planned", "Setpoint", "Why", "Action"]),
    h("tbody", plant.equipmentOf(status, site).map((item) => deviceRow(item, site))),
  );
}

function deviceRow(item, site) {
  const figure = (label, text) => h("td.number", { "data-label": label }, text);
  const facts = item.between
    ? `Tie, positive to ${item.between[1]}`
    : item.label + (item.soc === null ? "" : `, ${percent(item.soc)}`);
  const name = item.site === site ? item.name : `${item.site}/${item.name}`;
  return h(
    "tr",
    h("th", { scope: "row" }, name, h("small", facts)),
    h("td.health", badge(plant.health(item))),
    figure("Measured", kw(item.power_kw)),
    figure("Planned", kw(item.planned_kw)),
    figure("Setpoint", item.setpoint && plant.setpointText(item, item.setpoint.power_kw)),
    h("td.why", why(item), item.trouble && h("span.trouble", trouble(item))),
    h("td.action", button(item)),
  );
}

function why({ setpoint, between, linked }) {
  const virtual = "Not metered: this is the flow that control takes it to carry.";
  return between && !linked ? virtual : setpoint?.why;
}

function trouble({ trouble, state, age_seconds }) {
  const isOld = state !== "stuck" && age_seconds >= 1;
  const sentence = trouble[0].toUpperCase() + trouble.slice(1);
  return `${sentence}.${isOld ? ` Last read ${duration(age_seconds)} ago.` : ""}`;
}

function button({ site, name, kind, takes_setpoint }) {
  if (!takes_setpoint && kind !== "grid") return null;
  const [action, label] = kind === "grid" ? ["limit", "Limit"] : ["override", "Override"];
  const about = { "data-site": site, "data-name": name, "aria-label": `${label} ${name}` };
  return h("button", { "data-action": action, ...about }, label);
}

export function showMoney(status, plan) {
  const { accounts, currency } = status;
  const shares = status.equipment.some((item) => item.between);
  const columns = shares
    ? { Alone: "standalone_cost", Sharing: "net_cost", Saves: "saving", Pays: "payment" }
    : { Cost: "net_cost" };
  const expected = (title, sites) =>
    moneyTable(`${title}, in ${currency}`, sites, columns, forecastDecimals(plan));
  const settled = (title, sites) =>
    moneyTable(`${title}, in ${currency}`, sites, { "Sharing saved": "saving", Paid: "payment" }, 2);
  const isEstimated = accounts && Object.values(accounts.month).some((s) => s.estimated_days);
  show(
    byId("money-tables"),
    plan ? expected("Expected over the plan", plan.sites) : h("p", "There is no plan yet."),
    accounts &&
      h(
        "div.pair",
        settled(`Settled for ${accounts.last_day}`, accounts.day),
        settled(`Settled for ${accounts.last_day.slice(0, 7)}`, accounts.month),
      ),
    shares &&
      h(
        "p",
        "Payments go to neighbours, or come from them where negative. ",
        !accounts && "No day has been settled from the meters yet.",
        isEstimated && "Some settled days rest on estimated readings.",
      ),
  );
}

function moneyTable(caption, sites, columns, decimals) {
  const rows = Object.entries(sites);
  const row = (name, figure) =>
    h(
      "tr",
      h("th", { scope: "row" }, name),
      Object.values(columns).map((field) => h("td.number", number(figure(field), decimals))),
    );
  const sumOf = (field) => plant.sum(rows.map(([, site]) => site[field]));
  return h(
    "table",
    h("caption", caption),
    heads(["Site", ...Object.keys(columns)]),
    h("tbody", rows.map(([name, site]) => row(name, (field) => site[field]))),
    rows.length > 1 && h("tfoot", row("All", sumOf)),
  );
}

export function showEvents(events, clock) {
  const entry = ({ time, kind, text }) =>
    h("li", h("small", h("time", { datetime: time }, clock.full(time)), ` · ${kind}`), text);
  const entries = events.map(entry).reverse();
  show(byId("events"), entries.length ? entries : h("li", h("small", "Nothing has happened yet.")));
}
