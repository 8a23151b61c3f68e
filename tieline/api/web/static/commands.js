// The dialog in which a command is put together, confirmed and sent.

import * as api from "./api.js";
import { byId, h, show } from "./dom.js";
import { kw } from "./format.js";

const DURATIONS = ["5min", "15min", "1h", "4h", "12h", "24h", "7d"];
const TOAST_MS = 5000;
const dialog = document.querySelector("dialog");
const form = dialog.querySelector("form");
let toastTimer;

const powerField = (name, label, extra) =>
  h("label", label, h("input", { name, type: "number", step: "any", ...extra }));
const given = (name) =>
  form.elements[name].value === "" ? null : form.elements[name].valueAsNumber;

function durationField() {
  const option = (value) =>
    h("option", { value, selected: value === "1h" ? "" : undefined }, value.replace(/\d+/, "$& "));
  return h("label", "Expires after", h("select", { name: "duration" }, DURATIONS.map(option)));
}

function meaning(item) {
  if (item.between) return `Positive sends to ${item.between[1]}.`;
  if (item.has_soc) return "Positive discharges, negative charges.";
  if (item.setpoint_is_curtailment_limit) return "This is a curtailment limit.";
  return "Positive supplies the site.";
}

/** What each command asks, by the equipment that it is about. */
export const COMMANDS = {
  override(item) {
    const [min, max] = item.range_kw.map((end) => end ?? undefined);
    const range = max === undefined ? "" : ` It takes ${kw(min)} to ${kw(max)}.`;
    return {
      title: `Override ${item.site}/${item.name}`,
      note: `${meaning(item)}${range} The device's and the site's limits still hold.`,
      fields: [powerField("power_kw", "Power in kW", { min, max, required: "" }), durationField()],
      verb: "Set override",
      send: () =>
        api.command("override", {
          site: item.site,
          device: item.name,
          power_kw: given("power_kw"),
          duration: form.elements.duration.value,
        }),
    };
  },
  limit: ({ site }) => ({
    title: `Limit ${site}`,
    note: "A grid operator's limit on all that passes the meter. Give one value or both.",
    fields: [
      powerField("import_kw", "Import at most, in kW", { min: 0 }),
      powerField("export_kw", "Export at most, in kW", { min: 0 }),
      durationField(),
    ],
    verb: "Set limit",
    send: () =>
      api.command("limit", {
        site,
        import_kw: given("import_kw"),
        export_kw: given("export_kw"),
        duration: form.elements.duration.value,
      }),
  }),
  release: ({ site, name, kind }) => ({
    title: `End the ${kind === "grid" ? "limit" : "override"} of ${site}/${name}`,
    note: "The plan takes over again at once.",
    verb: "End now",
    send: () => api.command("release", { site, device: name }),
  }),
  replan: () => ({
    title: "Plan again",
    note: "The present plan is followed until the new one is ready.",
    verb: "Plan now",
    send: () => api.command("replan", {}),
  }),
  unlock: () => ({
    title: "Enter the token",
    note: "Other machines need it to read.",
    verb: "Open",
    send: () => api.read("status"),
  }),
};

export function openDialog({ title, note, fields = [], verb, send }, onDone) {
  const submit = byId("dialog-submit");
  show(byId("dialog-title"), title);
  show(byId("dialog-note"), note);
  show(byId("dialog-error"));
  show(submit, verb);
  byId("dialog-fields").replaceChildren(...fields);
  askForToken();
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (!api.hasToken()) api.keepToken(form.elements.token.value);
    submit.disabled = true;
    try {
      const { done } = await send();
      dialog.close();
      toast(`Done: ${done}`);
      onDone();
    } catch (error) {
      fail(error);
    } finally {
      submit.disabled = false;
    }
  };
  dialog.showModal();
}

function askForToken() {
  byId("token-field").hidden = api.hasToken();
  Object.assign(form.elements.token, { value: "", required: !api.hasToken() });
}

function fail(error) {
  const unknown = "The daemon gave no answer, so this may or may not have been done.";
  show(byId("dialog-error"), error instanceof api.Refusal ? `Refused: ${error.message}` : unknown);
  askForToken();
  if (error.status === 401) form.elements.token.focus();
}

export function toast(text) {
  show(byId("toast"), text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => show(byId("toast")), TOAST_MS);
}

byId("dialog-cancel").addEventListener("click", () => dialog.close());
