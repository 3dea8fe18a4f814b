// What the 3D views of a run and of a task share.
import { byId, plotConfig, plotFont } from "./dom.js";
import { inWorld, Mesh, mounting } from "./meshes.js";
import { invert, origin } from "./poses.js";

export function points(name, positions, style) {
  const shown = positions.map((position) => position && inWorld(position));
  const axis = (n) => (shown.length ? shown.map((position) => position && position[n] * 1000) : [null]);
  return { type: "scatter3d", name, x: axis(0), y: axis(1), z: axis(2), hoverinfo: "skip", ...style };
}

export function obstacleMesh(cell, frames) {
  const mesh = new Mesh("#f59e0b", 0.4);
  const rootOf = (obstacle) => (obstacle.frame === "world" ? invert(mounting) : origin);
  for (const obstacle of cell.obstacles ?? []) mesh.add(frames[obstacle.frame] ?? rootOf(obstacle), obstacle);
  return mesh;
}

// The camera stays where the user has put it, for as long as `view` is the same.
export function showScene(traces, ranges, distance, view, keptCamera) {
  const sizes = ranges.map(([low, high]) => high - low);
  const [x, y, z] = sizes.map((size) => size / Math.max(...sizes));
  const axis = (n) => ({
    title: { text: `${"xyz"[n]} (mm)` },
    range: ranges[n],
    nticks: 4,
    tickfont: { size: 10 },
    showspikes: false,
  });
  // A narrow panel needs the camera further off, or it cuts the axes' labels.
  const away = distance * Math.max(byId("scene").clientHeight / byId("scene").clientWidth, 1);
  const eye = { x: 1.3 * away, y: -1.15 * away, z: 0.55 * away };
  const camera = keptCamera ?? { eye, center: { x: 0, y: 0, z: -0.1 } };
  const layout = {
    scene: { xaxis: axis(0), yaxis: axis(1), zaxis: axis(2), aspectmode: "manual", aspectratio: { x, y, z }, camera },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemsizing: "constant" },
    margin: { l: 0, r: 0, t: 26, b: 0 },
    font: plotFont,
    uirevision: view,
  };
  const shown = traces.filter((trace) => trace.x.length);
  Plotly.react(byId("scene"), shown, layout, plotConfig);
}
