// Drawing over times or periods with Chart.js, in the page's colours.

import { byId } from "./dom.js";
import { LOCALE, number, periodName } from "./format.js";

const QUARTER_MS = 900_000;
const PIXELS_A_TICK = 64;

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const bars = (label, data, hue) => ({
  type: "bar",
  label,
  data,
  backgroundColor: colour(hue),
  barPercentage: 0.9,
  maxBarThickness: 64,
  categoryPercentage: 1,
  pointStyle: "rectRounded",
  stack: "bars",
  order: 1,
});

export const line = (label, data, hue, extra = {}) => ({
  type: "line",
  label,
  data,
  borderColor: colour(hue),
  backgroundColor: colour(hue),
  borderWidth: 2,
  pointRadius: 0,
  pointStyle: "line",
  ...extra,
});

/** The area between two series. Having no label keeps it out of legend and tooltip. */
export function band(low, high, hue) {
  const edge = { borderWidth: 0, pointHoverRadius: 0, order: 2 };
  const backgroundColor = `${colour(hue)}38`;
  return [line("", low, hue, edge), line("", high, hue, { ...edge, fill: "-1", backgroundColor })];
}

/** Shades the span of time that a chart's options name as `marked`. */
const MARK = {
  id: "mark",
  beforeDatasetsDraw({ ctx, chartArea, scales }, _, { span }) {
    if (!span) return;
    const [left, right] = span.map((time) => scales.x.getPixelForValue(time));
    ctx.fillStyle = `${colour("accent")}55`;
    ctx.fillRect(left, chartArea.top, Math.max(right - left, 2), chartArea.height);
  },
};

/**
 * Fill the figure with this id, or hide it if there is nothing to draw.
 * The axis is a `span` of time on a `clock`, or the periods in `labels`.
 */
export function draw(id, datasets, axes) {
  const canvas = byId(id).querySelector("canvas");
  byId(id).hidden = !datasets.length;
  const chart = Chart.getChart(canvas) ?? new Chart(canvas, { type: "line", plugins: [MARK] });
  const hidden = chart.data.datasets.filter((_, index) => !chart.isDatasetVisible(index));
  for (const set of datasets) set.hidden = hidden.some(({ label }) => label === set.label);
  chart.data.datasets = datasets;
  chart.data.labels = axes.labels ?? [];
  chart.options = options(axes);
  chart.update();
}

function options({ span, clock, labels, marked, onPick, decimals = 0, y = {} }) {
  const [color, font] = [colour("muted"), { family: getComputedStyle(document.body).fontFamily }];
  const rule = ({ tick }) => colour(tick?.value === 0 ? "edge" : "rule");
  const x = labels ? periodAxis(labels) : timeAxis(span, clock);
  const title = ({ raw }) => (labels ? periodName(raw.x) : clock.weekday(raw.from ?? raw.x));
  return {
    locale: LOCALE,
    onClick: (event, _, { scales, chartArea }) =>
      event.y <= chartArea.bottom && onPick?.(scales.x.getValueForPixel(event.x)),
    animation: false,
    maintainAspectRatio: false,
    interaction: { mode: "index", intersect: false },
    scales: {
      x: {
        ...x,
        stacked: true,
        grid: { display: false, offset: false },
        border: { display: false },
        ticks: { color, font, maxRotation: 0, ...x.ticks },
      },
      y: {
        stacked: false,
        grid: { color: rule, drawTicks: false },
        border: { display: false },
        ticks: { color, font, maxTicksLimit: 6, padding: 6, callback: tickText },
        ...y,
      },
    },
    plugins: {
      mark: { span: marked },
      legend: {
        position: "bottom",
        labels: { color, font, usePointStyle: true, boxHeight: 8, filter: (item) => item.text },
      },
      tooltip: {
        filter: ({ dataset, parsed }) => dataset.label && parsed.y !== null,
        callbacks: {
          title: ([first]) => first && title(first),
          label: ({ dataset, parsed }) => ` ${dataset.label}: ${number(parsed.y, decimals)}`,
        },
      },
    },
  };
}

const timeAxis = ([min, max], clock) => ({
  type: "linear",
  min,
  max,
  offset: false,
  afterBuildTicks: (axis) => (axis.ticks = roundTimes(axis, clock)),
  ticks: { callback: clock.short },
});

function periodAxis(labels) {
  const style = { 7: { month: "short" }, 10: { day: "numeric" } }[labels[0].length];
  const callback = (index) => periodName(labels[index], style);
  return { type: "category", offset: true, ticks: { callback } };
}

/** With as many decimals as the step between ticks has. */
function tickText(value, _, ticks) {
  const step = Math.abs(ticks[1]?.value - ticks[0].value) || 1;
  return number(value, Math.min(Math.max(Math.ceil(-Math.log10(step) - 1e-9), 0), 6));
}

/** Ticks at round local times, which in some zones are not round in UTC. */
function roundTimes({ min, max, chart }, clock) {
  const wanted = ((max - min) / 60_000) * (PIXELS_A_TICK / Math.max(chart.width, 1));
  const every = [15, 30, 60, 120, 180, 240, 360, 720].find((minutes) => minutes >= wanted) ?? 1440;
  const ticks = [];
  for (let value = Math.ceil(min / QUARTER_MS) * QUARTER_MS; value <= max; value += QUARTER_MS) {
    const [hour, minute] = clock.short(value).split(":").map(Number);
    if ((60 * hour + minute) % every === 0) ticks.push({ value });
  }
  return ticks;
}
