// Numbers and times as people read them.

const UNKNOWN = "–";
const formats = new Map();

export function number(value, decimals = 0) {
  if (value === null || value === undefined) return UNKNOWN;
  if (!formats.has(decimals)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    formats.set(decimals, new Intl.NumberFormat("en", digits));
  }
  const rounded = Number(value.toFixed(decimals)) + 0;
  return formats.get(decimals).format(rounded).replace("-", "−");
}

/** Small powers keep a decimal. */
export const power = (kw) => number(kw, Math.abs(kw) < 9.95 && Math.abs(kw) >= 0.05 ? 1 : 0);
export const kw = (value) => (value === null ? UNKNOWN : `${power(value)}\u00a0kW`);
export const percent = (share) => (share === null ? UNKNOWN : `${number(100 * share)} %`);

/** Cents matter in a forecast only if it is small. */
export const forecastDecimals = ({ sites }) =>
  Object.values(sites).some((site) => Math.abs(site.net_cost) >= 100) ? 0 : 2;

export function duration(seconds) {
  if (seconds < 90) return `${number(seconds)}\u00a0s`;
  if (seconds < 5400) return `${number(seconds / 60)}\u00a0min`;
  if (seconds < 172800) return `${number(seconds / 3600, 1)}\u00a0h`;
  return `${number(seconds / 86400, 1)}\u00a0d`;
}

/** Times are shown in the plant's zone, wherever the reader is. */
export function clockOf(timeZone) {
  const style = (options) => {
    const format = new Intl.DateTimeFormat("en-GB", { timeZone, hourCycle: "h23", ...options });
    return (time) => format.format(new Date(time));
  };
  const minutes = { hour: "2-digit", minute: "2-digit" };
  return {
    timeZone,
    short: style(minutes),
    weekday: style({ weekday: "short", ...minutes }),
    full: style({ day: "numeric", month: "short", ...minutes, second: "2-digit" }),
  };
}
