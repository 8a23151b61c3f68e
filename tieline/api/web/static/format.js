// Numbers and times as people read them.

/** The page is in English, so its numbers are too, whatever the browser's language. */
export const LOCALE = "en-GB";

const UNKNOWN = "–";
const formats = new Map();

export function number(value, decimals = 0) {
  if (value === null || value === undefined) return UNKNOWN;
  if (!formats.has(decimals)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    formats.set(decimals, new Intl.NumberFormat(LOCALE, digits));
  }
  const rounded = Number(value.toFixed(decimals)) + 0;
  return formats.get(decimals).format(rounded).replace("-", "−");
}

/** Small powers keep a decimal. */
export const power = (kw) => number(kw, Math.abs(kw) < 9.95 && Math.abs(kw) >= 0.05 ? 1 : 0);
export const kw = (value) => (value === null ? UNKNOWN : `${power(value)}\u00a0kW`);
export const percent = (share) => (share === null ? UNKNOWN : `${number(100 * share)} %`);

/** Cents matter only among small amounts. */
export const moneyDecimals = (amounts) => (amounts.some((each) => Math.abs(each) >= 100) ? 0 : 2);
export const forecastDecimals = ({ sites }) =>
  moneyDecimals(Object.values(sites).map((site) => site.net_cost));

/** By the length of a period's name: 2025, 2025-03 or 2025-03-10. */
const PERIODS = {
  4: ["FullYear", { year: "numeric" }],
  7: ["Month", { month: "short", year: "numeric" }],
  10: ["Date", { weekday: "short", day: "numeric", month: "short" }],
};

export const periodName = (period, style = PERIODS[period.length][1]) =>
  new Date(period).toLocaleDateString(LOCALE, { timeZone: "UTC", ...style });

export function shiftPeriod(period, count) {
  const [date, [unit]] = [new Date(period), PERIODS[period.length]];
  date[`setUTC${unit}`](date[`getUTC${unit}`]() + count);
  return date.toISOString().slice(0, period.length);
}

export function duration(seconds) {
  if (seconds < 90) return `${number(seconds)}\u00a0s`;
  if (seconds < 5400) return `${number(seconds / 60)}\u00a0min`;
  if (seconds < 172800) return `${number(seconds / 3600, 1)}\u00a0h`;
  return `${number(seconds / 86400, 1)}\u00a0d`;
}

/** Times are shown in the plant's zone, wherever the reader is. */
export function clockOf(timeZone) {
  const style = (options) => {
    const format = new Intl.DateTimeFormat(LOCALE, { timeZone, hourCycle: "h23", ...options });
    return (time) => format.format(new Date(time));
  };
  const minutes = { hour: "2-digit", minute: "2-digit" };
  const date = style({ year: "numeric", month: "2-digit", day: "2-digit" });
  return {
    timeZone,
    day: (time) => date(time).split("/").reverse().join("-"),
    short: style(minutes),
    weekday: style({ weekday: "short", ...minutes }),
    full: style({ day: "numeric", month: "short", ...minutes, second: "2-digit" }),
  };
}
