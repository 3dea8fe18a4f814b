// Phase, force and height against time, with the cursor on top.
import { byId, colours, plotConfig, plotFont } from "./dom.js";

const seriesMargin = { l: 56, r: 10, t: 8, b: 44 };
const mostPoints = 3000;
let zoomed = null;

// Of each stretch of what is in view, the lowest and the highest point, so that no peak is lost.
function envelope(rows, column, scale) {
  const stride = Math.max(1, Math.ceil((2 * rows.length) / mostPoints));
  const [x, y] = [[], []];
  for (let first = 0; first < rows.length; first += stride) {
    const stretch = rows.slice(first, first + stride).sort((a, b) => a[column] - b[column]);
    for (const row of [...new Set([stretch[0], stretch.at(-1)])].sort((a, b) => a[0] - b[0])) {
      x.push(row[0]);
      y.push(row[column] * scale);
    }
  }
  return { x, y };
}

const rangeOf = (story) => zoomed ?? [story.first, Math.max(story.last, story.first + 1)];

export function drawSeries(story) {
  const range = rangeOf(story);
  const rows = story.rows.slice(story.rowIndexAt(range[0]), story.rowIndexAt(range[1]) + 2);
  const line = (yaxis, color, column, scale) => ({
    ...envelope(rows, column, scale),
    yaxis,
    mode: "lines",
    line: { color, width: 1.5 },
  });
  const faults = {
    x: story.faults.map((fault) => fault.t),
    y: story.faults.map((fault) => fault.force_n),
    yaxis: "y2",
    mode: "markers",
    marker: { symbol: "x", color: colours.fault, size: 8 },
  };
  const axis = (text, domain) => ({
    title: { text },
    domain,
    fixedrange: true,
    zeroline: false,
    nticks: 5,
    ticklabelstandoff: 4,
  });
  const layout = {
    xaxis: { title: { text: "time (s)" }, range: [...range], anchor: "y3", zeroline: false },
    yaxis: { ...axis("phase", [0.7, 1]), range: [-0.05, 1.05] },
    yaxis2: { ...axis("force (N)", [0.35, 0.65]), rangemode: "tozero" },
    yaxis3: axis("height (mm)", [0, 0.3]),
    margin: seriesMargin,
    font: plotFont,
    showlegend: false,
    hovermode: false,
  };
  const traces = [
    line("y", colours.forward, 1, 1),
    line("y2", "#334155", 9, 1),
    faults,
    line("y3", colours.good, 4, 1000),
  ];
  return Plotly.react(byId("series"), traces, layout, { ...plotConfig, doubleClick: "autosize" });
}

const plotWidth = () => byId("series").clientWidth - seriesMargin.l - seriesMargin.r;

export function placeSeriesCursor(story, time) {
  const [low, high] = rangeOf(story);
  byId("series-cursor").hidden = time < low || time > high;
  byId("series-cursor").style.left = `${seriesMargin.l + (plotWidth() * (time - low)) / (high - low) - 1}px`;
}

export function listenToSeries(story, goToTime, onZoom) {
  const plot = byId("series");
  plot.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) zoomed = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    else if ("xaxis.autorange" in change) zoomed = null;
    else return;
    drawSeries(story).then(onZoom);
  });
  plot.addEventListener("click", (event) => {
    const [low, high] = rangeOf(story);
    goToTime(low + ((high - low) * (event.clientX - plot.getBoundingClientRect().left - seriesMargin.l)) / plotWidth());
  });
}
