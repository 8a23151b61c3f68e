// The top of the page: whether all is well, and what each site and tie is doing.

import { byId, h, show } from "./dom.js";
import {
  duration,
  forecastDecimals,
  kw,
  moneyDecimals,
  number,
  percent,
  periodName,
  power,
} from "./format.js";
import * as plant from "./plant.js";

const NEIGHBOURS = {
  sharing: ["Sharing", "good"],
  present: ["Nothing agreed", "quiet"],
  left_out: ["Left out", "warning"],
  silent: ["Silent", "bad"],
};

export const badge = ([words, tone]) => h(`span.badge.${tone}`, words);
const count = (items, word) => `${items.length} ${word}${items.length === 1 ? "" : "s"}`;

export function verdict({ problems, warnings }) {
  if (problems.length) return [count(problems, "problem"), "bad"];
  return warnings.length ? [count(warnings, "warning"), "warning"] : ["All is well", "good"];
}

export function showOverview(status, plan, chosen) {
  const sites = Object.keys(status.sites);
  const ties = status.equipment.filter((item) => item.between);
  show(byId("notices"), notices(status));
  show(byId("totals"), totals(status, plan, ties));
  show(byId("sites"), sites.map((site) => siteCard(status, site, site === chosen)));
  show(byId("ties"), ties.map((tie) => tieLane(tie, status.neighbours)));
}

function notices(status) {
  const notice = (tone, title, text, button) =>
    h(`li.${tone}`, h("strong", title), h("span", text), button);
  const title = ({ kind }) => (kind === "grid" ? "Limit" : "Override");
  const release = ({ site, name }) =>
    h("button", { "data-action": "release", "data-site": site, "data-name": name }, "End");
  return [
    status.problems.map((text) => notice("bad", "Problem", text)),
    status.warnings.map((text) => notice("warning", "Warning", text)),
    status.dry_run && notice("info", "Dry run", "Setpoints are worked out, but none is written."),
    status.equipment
      .filter((item) => item.override)
      .map((item) => notice("info", title(item), overrideText(item), release(item))),
  ];
}

function overrideText({ site, name, kind, override: { low_kw, high_kw, remaining_seconds } }) {
  const limits = [
    high_kw !== null && `imports at most ${kw(high_kw)}`,
    low_kw !== null && `exports at most ${kw(-low_kw)}`,
  ];
  const what =
    kind === "grid"
      ? `${site} ${limits.filter(Boolean).join(" and ")}`
      : `${site}/${name} is set to ${kw(high_kw)}`;
  return `${what} for another ${duration(remaining_seconds)}`;
}

function totals(status, plan, ties) {
  const tile = (label, value, unit) => h("div", h("dt", label), h("dd", value, h("small", unit)));
  const exchange = (site) => plant.gridKw(plant.equipmentOf(status, site), site);
  const grid = plant.total(Object.keys(status.sites).map(exchange));
  const measured = (items) => plant.total(items.map((item) => item.power_kw));
  const loads = status.equipment.filter((i) => i.kind === "load" && i.carrier === "electric");
  const renewables = status.equipment.filter((item) => item.setpoint_is_curtailment_limit);
  const hours = plan && `${number((plan.steps * plan.step_seconds) / 3600)} h`;
  const money = (field) =>
    number(plant.sum(Object.values(plan.sites).map((site) => site[field])), forecastDecimals(plan));
  return [
    savings(status).map(([label, value]) => tile(label, value, status.currency)),
    loads.length && tile("Electric load", power(measured(loads)), "kW"),
    renewables.length && tile("Sun and wind", power(measured(renewables)), "kW"),
    tile(grid < 0 ? "To the grid" : "From the grid", power(grid && Math.abs(grid)), "kW"),
    ties.length && tile("Shared", power(plant.sharedKw(ties)), "kW"),
    plan && tile(`Cost, next ${hours}`, money("net_cost"), plan.currency),
  ];
}

/** Against passive operation, on the last assessed day and in its month. */
function savings({ savings: saved }) {
  if (!saved) return [["Saved so far", number(null)]];
  const decimals = moneyDecimals([saved.day, saved.month]);
  return [
    [`Saved in ${periodName(saved.last_day.slice(0, 7))}`, number(saved.month, decimals)],
    [`Saved on ${periodName(saved.last_day)}`, number(saved.day, decimals)],
  ];
}

function siteCard(status, site, isChosen) {
  const items = plant.equipmentOf(status, site);
  const meter = items.find((item) => item.kind === "grid").power_kw;
  const troubled = items.filter((item) => ["bad", "warning"].includes(plant.health(item)[1]));
  const tone = troubled.some((item) => plant.health(item)[1] === "bad") ? "bad" : "warning";
  const way = meter === null ? "meter unknown" : meter < 0 ? "kW fed in" : "kW drawn";
  const price = status.sites[site].marginal_per_kwh.electric;
  const choose = { "data-action": "choose", "data-site": site, "aria-pressed": isChosen };
  return h(
    "article.card.site",
    h(
      "div.line",
      h("h3", h("button", choose, site)),
      badge(troubled.length ? [`${troubled.length} in trouble`, tone] : ["OK", "good"]),
    ),
    h(
      "div.line",
      h("p.figure", power(meter && Math.abs(meter)), h("small", way)),
      price !== undefined && h("small", `marginal ${number(price, 3)} ${status.currency}/kWh`),
    ),
    supply(items, site),
    h("ul.storage", items.filter((item) => item.has_soc).map(stateOfCharge)),
  );
}

/** Where the site's electricity comes from. */
function supply(items, site) {
  const sources = new Map();
  const add = (label, kind, value) =>
    sources.set(label, { kind, value: (sources.get(label)?.value ?? 0) + value });
  for (const item of items) {
    const powerKw = item.power_kw ?? 0;
    if (item.between) add("Neighbours", "tie", plant.inflow(item, site, powerKw));
    else if (item.yields.electric > 0) add(item.label, item.kind, powerKw);
  }
  add("Grid", "grid", plant.gridKw(items, site) ?? 0);
  const giving = [...sources].filter(([, { value }]) => value > plant.IDLE_KW);
  const whole = plant.sum(giving.map(([, { value }]) => value));
  const style = ({ kind, value }) => ({
    style: { "--hue": `var(--${plant.hue(kind)})`, "--share": (value / whole).toFixed(3) },
  });
  const entry = ([label, source]) =>
    h("li", style(source), `${label} `, h("b", power(source.value)));
  return [
    h("div.mix", giving.map(([, source]) => h("span", style(source)))),
    h("ul.legend", { "aria-label": "Sources of electricity in kW" }, giving.map(entry)),
  ];
}

function stateOfCharge({ name, kind, soc, power_kw }) {
  const style = { "--hue": `var(--${plant.hue(kind)})`, "--share": (soc ?? 0).toFixed(3) };
  const way = Math.abs(power_kw) < plant.IDLE_KW ? "" : power_kw < 0 ? "charging" : "discharging";
  const gauge = h("span.gauge", { style });
  return h("li", h("span", name), gauge, h("b", percent(soc)), h("small", way));
}

function tieLane(tie, neighbours) {
  const [first, second] = tie.between;
  const [flow, limit] = [tie.power_kw, tie.range_kw[1]];
  const way = Math.abs(flow) < plant.IDLE_KW ? "idle" : flow > 0 ? "forward" : "backward";
  const neighbour = Object.hasOwn(neighbours, second) && NEIGHBOURS[neighbours[second].state];
  const words = { idle: "and", forward: "sends to", backward: "receives from" }[way];
  return h(
    `li.${way}`,
    h("span.end", first),
    h(
      "span.lane",
      h("span", h("b", power(flow && Math.abs(flow))), h("small", ` of ${kw(limit)}`)),
      h("span.wire", { role: "img", "aria-label": words }),
    ),
    h("span.end", second),
    neighbour && badge(neighbour),
    tie.trouble && badge(plant.health(tie)),
  );
}
