// A site's plan, and how the past day went against it.

import { byId, h, show } from "./dom.js";
import { band, bars, draw, line } from "./drawing.js";
import * as plant from "./plant.js";

const SPARE_HUES = ["blue", "rose", "lime", "brown", "sky", "coral", "green", "amber"];
export const STEPPED = { stepped: "middle" };
const DASHED = { borderWidth: 1.5, borderDash: [4, 3] };
const PLAN_FIGURES = ["balance", "prices", "soc", "weather"];
const RESERVE_PURPOSES = {
  peak: "hold the demand peak",
  import_limit: "keep the import limit",
  heat: "supply heat",
  cooling: "supply cooling",
};

/** A series over the steps of a plan or a history, each value at the middle of its step. */
export function timeline({ start, step_seconds }, steps) {
  const [first, step] = [Date.parse(start), 1000 * step_seconds];
  const at = (share) => (values) =>
    values.map((y, index) => {
      const x = first + (index + share) * step;
      return { x, y, from: share < 1 ? first + index * step : x };
    });
  return { during: at(0.5), after: at(1), span: [first, first + steps * step] };
}

/** Each device in its kind's colour, or in a spare one if that is taken. */
export function palette() {
  const taken = new Set();
  return (kind) => {
    const hue = [plant.hue(kind), ...SPARE_HUES].find((each) => !taken.has(each));
    taken.add(hue);
    return hue ?? plant.hue(kind);
  };
}

export function showPlan(status, plan, name, wanted, clock) {
  const site = plan && Object.hasOwn(plan.sites, name) && plan.sites[name];
  show(byId("plan-title"), `Plan for ${name}`);
  show(byId("plan-note"), site ? planNote(status, plan, site, clock) : "There is no plan yet.");
  if (!site) {
    for (const id of PLAN_FIGURES) byId(id).hidden = true;
    return;
  }
  const { during, after, span } = timeline(plan, plan.steps);
  const across = (rows, reduce) => rows[0].map((_, step) => reduce(rows.map((row) => row[step])));
  const weighted = (value, scenario) => value * site.probabilities[scenario];
  const mean = (rows) => across(rows, (all) => plant.sum(all.map(weighted)));
  const ranged = (field, place, scale) => {
    const hueOf = palette();
    const points = (values) => place(values.map((value) => scale * value));
    return Object.entries(site.devices)
      .filter(([, device]) => device[field])
      .flatMap(([label, { type, [field]: rows }]) => {
        const ends = [Math.min, Math.max].map((end) => points(across(rows, (all) => end(...all))));
        const hue = hueOf(type);
        return [...band(...ends, hue), line(label, points(mean(rows)), hue)];
      });
  };

  const carriers = Object.keys(plant.CARRIERS).filter((each) => each in site.marginal_per_kwh);
  const carrier = carriers.includes(wanted) ? wanted : "electric";
  show(byId("carriers"), carriers.length > 1 && carriers.map((each) => choice(each, carrier)));
  show(byId("price-unit"), `${plan.currency}/kWh`);

  const hueOf = palette();
  const supplies = flows(plant.equipmentOf(status, name), plan, name, carrier, mean)
    .filter(({ values }) => values.some((value) => Math.abs(value) > plant.IDLE_KW))
    .map(({ label, kind, values }) => bars(label, during(values), hueOf(kind)));
  const load = site.loads_kw[carrier] ?? Array(plan.steps).fill(0);
  const axes = { span, clock };
  draw("balance", [line("load", during(load), "text", STEPPED), ...supplies], {
    ...axes,
    y: { stacked: true },
  });
  draw("prices", prices(site, carrier, during), { ...axes, decimals: 3 });
  draw("soc", [...ranged("soc", after, 100), ...reserves(site, after)], { ...axes, y: { min: 0, max: 100 } });
  draw("weather", ranged("available_kw", during, 1), { ...axes, y: { min: 0 } });
}

/** Each store's reserve, in the colour of its state of charge. */
function reserves(site, after) {
  const hueOf = palette();
  return Object.entries(site.devices)
    .filter(([, device]) => device.soc)
    .flatMap(([label, { type, reserve_soc }]) => {
      const hue = hueOf(type);
      if (!reserve_soc) return [];
      return [line(`${label} reserve`, after(reserve_soc.map((soc) => 100 * soc)), hue, DASHED)];
    });
}

function reserveNote([label, { reserve_soc, reserve_for }]) {
  if (!reserve_soc) return "";
  const most = Math.round(100 * Math.max(...reserve_soc));
  const why = `${RESERVE_PURPOSES[reserve_for]} if the load is well above its forecast`;
  return ` ${label} keeps a reserve of up to ${most} %, to ${why}.`;
}

function planNote(status, plan, site, clock) {
  const estimated = plan.estimated_steps.length;
  const made = status.planned_at ? `Made ${clock.weekday(status.planned_at)}.` : "";
  const prices = estimated ? ` Prices are estimates in ${estimated} of ${plan.steps} steps.` : "";
  return made + prices + Object.entries(site.devices).map(reserveNote).join("");
}

function choice(carrier, chosen) {
  const state = { "data-carrier": carrier, "aria-pressed": carrier === chosen };
  return h("button", { "data-action": "carrier", ...state }, plant.CARRIERS[carrier]);
}

/** What each device, the neighbours and the grid add to a carrier's balance. */
function flows(items, plan, name, carrier, mean) {
  const site = plan.sites[name];
  const devices = items
    .filter((item) => item.yields[carrier] && Object.hasOwn(site.devices, item.name))
    .map(({ name: label, kind, yields }) => {
      const values = mean(site.devices[label].power_kw).map((kw) => kw * yields[carrier]);
      return { label, kind, values };
    });
  if (carrier !== "electric") return devices;
  const inflows = plan.ties.flatMap(({ between, flow_kw }) => {
    const tie = items.find((item) => item.between?.every((end, index) => end === between[index]));
    return tie ? [flow_kw.map((flow) => plant.inflow(tie, name, flow))] : [];
  });
  const grid = mean(site.grid_kw);
  const shared = grid.map((_, step) => plant.sum(inflows.map((row) => row[step])));
  return [
    ...devices,
    { label: "neighbours", kind: "tie", values: shared },
    { label: "grid", kind: "grid", values: grid },
  ];
}

function prices(site, carrier, during) {
  const below = { ...STEPPED, borderWidth: 2.5, order: 1 };
  const marginal = `marginal price of ${plant.CARRIERS[carrier].toLowerCase()}`;
  const marginalPrices = site.marginal_per_kwh[carrier] ?? [];
  return [
    line("buy", during(site.buy_per_kwh), "coral", below),
    line("sell", during(site.sell_per_kwh), "green", below),
    line(marginal, during(marginalPrices), "text", { ...STEPPED, ...DASHED }),
  ];
}

export function showRecord(history, site, wanted, clock) {
  const labelled = history.equipment.map((item) => ({
    ...item,
    label: item.site === site ? item.name : `${item.site}/${item.name}`,
  }));
  const item = labelled.find(({ label }) => label === wanted) ?? labelled[0];
  show(byId("compared"), labelled.map(({ label }) => h("option", { value: label }, label)));
  byId("compared").value = item.label;

  const { during, span } = timeline(history, item.power_kw.length);
  const [measured, planned] = [during(item.power_kw), during(item.planned_kw)];
  const first = measured.find(({ y }, index) => y !== null || planned[index].y !== null);
  const from = Math.min(first?.from ?? Infinity, span[1] - 2 * 3_600_000);
  const sets = [
    line("planned", planned, "text", { ...STEPPED, ...DASHED }),
    line("measured", measured, "blue", { ...STEPPED, borderWidth: 2.5, pointRadius: 1, order: 1 }),
  ];
  draw("record", sets, { span: [from, span[1]], clock });
}
