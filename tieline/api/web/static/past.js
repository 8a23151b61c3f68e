// A past quarter-hour: the plan in force, the setpoints and their reasons.

import * as api from "./api.js";
import { STEPPED, palette, timeline } from "./charts.js";
import { byId, h, heads, show } from "./dom.js";
import { draw, line } from "./drawing.js";
import { kw, number, percent, shiftPeriod } from "./format.js";
import * as plant from "./plant.js";

const QUARTER_MS = 900_000;

/** Until the reader chooses, these are null and follow the last finished quarter-hour. */
const chosen = { day: null, start: null };
const found = { day: null, quarter: null };
let requests = 0;

export function choosePast(day, start = null) {
  Object.assign(chosen, { day: day ?? found.day?.name, start });
}

export async function loadPast(status, site, clock) {
  const request = ++requests;
  const last = (Math.floor(Date.parse(status.time) / QUARTER_MS) - 1) * QUARTER_MS;
  const name = chosen.day || clock.day(last);
  let { day } = found;
  if (day?.name !== name || day.site !== site || day.starts.at(-1) !== Math.min(last, day.last)) {
    const history = await api.read("history", { site, from: name, to: shiftPeriod(name, 1) });
    const all = history.equipment[0].power_kw.map((_, n) => Date.parse(history.start) + n * QUARTER_MS);
    const starts = all.filter((start) => start <= last);
    day = { name, site, history, starts, last: all.at(-1) };
  }
  const usual = day.starts[chosen.day ? 48 : -1] ?? day.starts.at(-1);
  const start = day.starts.includes(chosen.start) ? chosen.start : usual;
  const at = start && new Date(start).toISOString();
  const quarter = at && (await api.read("decisions", { site, at }));
  if (request === requests) Object.assign(found, { day, quarter });
}

export function showPast(status, site, clock, choose) {
  const { day, quarter } = found;
  show(byId("past-title"), `Why it did that at ${site}`);
  if (day?.site !== site) return;
  const [date, time] = [byId("past-day"), byId("past-time")];
  const start = quarter && Date.parse(quarter.start);
  date.max = clock.day(status.time);
  if (document.activeElement !== date) date.value = day.name;
  show(time, day.starts.map((value) => h("option", { value }, clock.weekday(value))));
  time.value = start;
  show(byId("past-note"), note(quarter, status, clock));

  const items = plant.equipmentOf(status, site);
  const kindOf = (name) => items.find((item) => item.site === site && item.name === name)?.kind;
  const marked = start && [start, start + QUARTER_MS];
  const { history } = day;
  const { during, span } = timeline(history, history.equipment[0].power_kw.length);
  const measured = history.equipment
    .filter((item) => item.site === site && kindOf(item.name) !== "load")
    .filter((item) => item.power_kw.some((value) => value !== null))
    .map((item) => [item.name, item.power_kw]);
  const onPick = (x) => choose(Math.floor(x / QUARTER_MS) * QUARTER_MS);
  // One palette for both charts, so that a device has one colour.
  const [hueOf, hues] = [palette(), new Map()];
  const lines = (series, place) =>
    series.map(([name, values]) => {
      if (!hues.has(name)) hues.set(name, hueOf(kindOf(name)));
      return line(name, place(values), hues.get(name), STEPPED);
    });
  draw("past-measured", lines(measured, during), { span, clock, marked, onPick });

  const plan = quarter?.plan;
  byId("past-plan").hidden = !plan;
  if (plan) {
    const steps = timeline(plan, plan.grid_kw.length);
    const planned = [["grid", plan.grid_kw], ...Object.entries(plan.power_kw)];
    draw("past-plan", lines(planned, steps.during), { span: steps.span, clock, marked });
  }
  const rows = quarter ? history.equipment.map((item) => row(item, day, quarter, items)) : [];
  byId("past-card").hidden = !rows.some(Boolean);
  show(
    byId("past-devices"),
    heads(["Device", "SoC", "Measured", "Planned", "Setpoint", "Why"]),
    h("tbody", rows),
  );
}

function note(quarter, status, clock) {
  if (!quarter) return "No quarter-hour of this day is over yet.";
  const { controlled, plan, start } = quarter;
  if (!controlled) return "No setpoints are recorded: the daemon was stopped, or in a dry run.";
  if (!plan) return "No plan is recorded: there was none, or it is no longer kept.";
  const step = Math.floor((Date.parse(start) - Date.parse(plan.start)) / 1000 / plan.step_seconds);
  const [buy, sell] = [plan.buy_per_kwh, plan.sell_per_kwh].map((all) => number(all[Math.max(step, 0)], 3));
  const made = clock.weekday(plan.made_at);
  return `The plan was made ${made}, to buy at ${buy} and sell at ${sell} ${status.currency}/kWh.`;
}

function row(series, day, quarter, items) {
  const isSame = (other) => other.site === series.site && other.name === series.name;
  const index = day.starts.indexOf(Date.parse(quarter.start));
  const [measured, planned, soc] = [series.power_kw, series.planned_kw, series.soc].map((all) => all[index]);
  const item = items.find(isSame);
  const setpoints = quarter.equipment.find(isSame)?.setpoints ?? [];
  if (!item || (measured === null && planned === null && !setpoints.length)) return null;
  const figure = (label, text) => h("td.number", { "data-label": label }, text);
  const setpoint = ({ power_kw }) => plant.setpointText(item, power_kw);
  const reason = (each) =>
    h("p", setpoints.length > 1 && h("b", `${percent(each.time_fraction)} of the time, ${setpoint(each)}: `), each.why);
  const name = item.site === day.site ? item.name : `${item.site}/${item.name}`;
  return h(
    "tr",
    h("th", { scope: "row" }, name, h("small", item.label)),
    h("td.health", soc !== null && percent(soc)),
    figure("Measured", kw(measured)),
    figure("Planned", kw(planned)),
    figure("Setpoint", setpoints.length > 0 && setpoint(setpoints[0])),
    h("td.why", setpoints.map(reason)),
  );
}
