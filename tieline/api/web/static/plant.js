// What the page knows about equipment, apart from how it is drawn.

import { kw } from "./format.js";

export const IDLE_KW = 0.05;
export const CARRIERS = { electric: "Electricity", heat: "Heat", cooling: "Cooling" };

const HUES = {
  tie: "violet",
  pv: "amber",
  wind: "sky",
  chp: "coral",
  boiler: "brown",
  heat_pump: "rose",
  electric_chiller: "blue",
  absorption_chiller: "lime",
  battery: "green",
  heat_store: "amber",
  cold_store: "sky",
  shiftable_load: "lime",
};
const STATES = {
  following: ["OK", "good"],
  on_its_own: ["On its own", "quiet"],
  silent: ["Silent", "warning"],
  awaited: ["Awaited", "warning"],
  stuck: ["Not following", "bad"],
  lost: ["Lost", "bad"],
};

export const hue = (kind) => HUES[kind] ?? "slate";

/** Words, and a tone of good, quiet, warning or bad. */
export function health(item) {
  if (!item.linked) return [item.between ? "Virtual" : "No link", "quiet"];
  const [words, tone] = STATES[item.state] ?? [item.state, "warning"];
  return [words, item.trouble && tone !== "bad" ? "warning" : tone];
}

export function setpointText(item, powerKw) {
  if (!item.setpoint_is_curtailment_limit) return kw(powerKw);
  return powerKw === item.range_kw[1] ? "not curtailed" : `≤ ${kw(powerKw)}`;
}

export const equipmentOf = (status, site) =>
  status.equipment.filter((item) => item.site === site || item.between?.includes(site));

/** What a site gains from a flow over one of its ties. */
export function inflow(tie, site, flowKw) {
  const gain = tie.between[1] === site ? flowKw : -flowKw;
  return gain > 0 ? gain * (1 - tie.loss_fraction) : gain;
}

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Null if any part is unknown, since a partial sum would mislead. */
export const total = (values) => (values.includes(null) ? null : sum(values));

/** A site's exchange with the public grid. Its meter also sees the virtual ties. */
export function gridKw(items, site) {
  const meter = items.find((item) => item.kind === "grid").power_kw;
  const virtual = items.filter((item) => item.between && !item.linked);
  return total([meter, ...virtual.map((tie) => -inflow(tie, site, tie.power_kw ?? 0))]);
}

/** What sites send, less what they receive, so that power which passes through one counts once. */
export function sharedKw(ties) {
  if (ties.some((tie) => tie.power_kw === null)) return null;
  const sent = (site) =>
    -sum(ties.filter((t) => t.between.includes(site)).map((t) => inflow(t, site, t.power_kw)));
  const sites = new Set(ties.flatMap((tie) => tie.between));
  return sum([...sites].map((site) => Math.max(sent(site), 0)));
}
