// Drawing over a time axis with Chart.js, in the page's colours.

import { byId } from "./dom.js";
import { number } from "./format.js";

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

/** Fill the figure with this id, or hide it if there is nothing to draw. */
export function draw(id, datasets, { span, clock, decimals = 0, y = {} }) {
  const canvas = byId(id).querySelector("canvas");
  byId(id).hidden = !datasets.length;
  const chart = Chart.getChart(canvas) ?? new Chart(canvas, { type: "line" });
  const hidden = chart.data.datasets.filter((_, index) => !chart.isDatasetVisible(index));
  for (const set of datasets) set.hidden = hidden.some(({ label }) => label === set.label);
  chart.data.datasets = datasets;
  chart.options = options(span, clock, decimals, y);
  chart.update();
}

function options([min, max], clock, decimals, y) {
  const [color, font] = [colour("muted"), { family: getComputedStyle(document.body).fontFamily }];
  const rule = ({ tick }) => colour(tick?.value === 0 ? "edge" : "rule");
  return {
    animation: false,
    maintainAspectRatio: false,
    interaction: { mode: "index", intersect: false },
    scales: {
      x: {
        type: "linear",
        min,
        max,
        offset: false,
        stacked: true,
        grid: { display: false, offset: false },
        border: { display: false },
        afterBuildTicks: (axis) => (axis.ticks = roundTimes(axis, clock)),
        ticks: { color, font, maxRotation: 0, callback: clock.short },
      },
      y: {
        stacked: false,
        grid: { color: rule, drawTicks: false },
        border: { display: false },
        ticks: { color, font, maxTicksLimit: 6, padding: 6 },
        ...y,
      },
    },
    plugins: {
      legend: {
        position: "bottom",
        labels: { color, font, usePointStyle: true, boxHeight: 8, filter: (item) => item.text },
      },
      tooltip: {
        filter: ({ dataset, parsed }) => dataset.label && parsed.y !== null,
        callbacks: {
          title: ([first]) => first && clock.weekday(first.raw.from ?? first.raw.x),
          label: ({ dataset, parsed }) => ` ${dataset.label}: ${number(parsed.y, decimals)}`,
        },
      },
    },
  };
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
