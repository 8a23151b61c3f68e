"use strict";

const PALETTE = [
  "#3b7dd8", "#f0a330", "#35a77c", "#d9574a", "#8e6bc9", "#4cc0d9",
  "#d977b0", "#9c7a54", "#a5bd3c", "#7d8a99", "#20558a", "#b35f14",
];

const themeColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

function dataset(trace, index, colourOf) {
  const isBar = trace.style === "bar";
  const colour = trace.style === "reference" ? themeColour("--text") : colourOf(trace.label);
  return {
    type: isBar ? "bar" : "line",
    label: trace.label,
    data: trace.values,
    backgroundColor: colour,
    borderColor: colour,
    borderWidth: isBar ? 0 : 2,
    pointRadius: isBar || trace.values.length > 1 ? 0 : 3,
    pointStyle: isBar ? "rect" : "line",
    stepped: trace.style === "step" && "middle",
    // A stack of its own keeps a line from being added to the others.
    stack: isBar ? undefined : `line ${index}`,
    order: isBar ? 1 : 0,
    categoryPercentage: 0.9,
    barPercentage: 0.95,
  };
}

function preferWholeHours(axis) {
  const hours = axis.ticks.filter((tick) => axis.getLabelForValue(tick.value).endsWith(":00"));
  if (hours.length > 3) axis.ticks = hours;
}

function draw(figure, colourOf) {
  const { unit, labels, stacked, span, traces } = JSON.parse(figure.querySelector("script").text);
  return new Chart(figure.querySelector("canvas"), {
    type: "bar",
    data: { labels, datasets: traces.map((trace, index) => dataset(trace, index, colourOf)) },
    options: {
      // As in the tables, whatever the browser's language.
      locale: "en",
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: "index", intersect: false },
      scales: {
        x: {
          stacked,
          grid: { display: false },
          ticks: { maxRotation: 0, autoSkipPadding: 16 },
          afterBuildTicks: preferWholeHours,
        },
        y: {
          stacked,
          suggestedMin: span?.[0],
          suggestedMax: span?.[1],
          title: { display: true, text: unit },
        },
      },
      plugins: {
        legend: { position: "bottom", labels: { usePointStyle: true, boxHeight: 9 } },
        tooltip: { filter: (item) => item.raw !== 0 },
      },
    },
  });
}

let charts = [];

function drawAll() {
  charts.forEach((chart) => chart.destroy());
  Chart.defaults.color = themeColour("--muted");
  Chart.defaults.borderColor = themeColour("--rule");
  Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
  charts = [...document.querySelectorAll("section")].flatMap((section) => {
    const seen = [];
    const colourOf = (label) => {
      if (!seen.includes(label)) seen.push(label);
      return PALETTE[seen.indexOf(label) % PALETTE.length];
    };
    return [...section.querySelectorAll("figure")].map((figure) => draw(figure, colourOf));
  });
}

drawAll();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
