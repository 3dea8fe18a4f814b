// A task's cell in 3D: its solids and frames, the planned paths, the findings, and the arm at the cursor.
import { byId, colours, pageData, plotText } from "./dom.js";
import { inWorld, Mesh } from "./meshes.js";
import { armFrames, origin, transform } from "./poses.js";
import { obstacleMesh, points, showScene } from "./space.js";

const mostFramesNamed = 24;
const toolFrame = 8;
const axisLength = 0.025;
const roleColours = { link: "#cbd5e1", housing: "#475569", fingers: "#1e293b", part: "#ca8a04" };

function standingTraces() {
  const { frames } = pageData.cell;
  const [plates, parts] = [new Mesh("#d6d3d1"), new Mesh("#eab308", 0.55)];
  for (const plate of pageData.fixtures) plates.add(frames[plate.frame], plate);
  for (const part of pageData.parts) for (const frame of part.frames) parts.add(frames[frame], part);
  const [names, poses] = [Object.keys(frames), Object.values(frames)];
  const axes = ["#dc2626", "#16a34a", "#2563eb"].map((color, n) => {
    const end = [0, 1, 2].map((axis) => (axis === n ? axisLength : 0));
    const lines = poses.flatMap((pose) => [pose, transform(pose, end), null]);
    return points("", lines, { mode: "lines", line: { color, width: 3 }, showlegend: false });
  });
  // Of a grid's frames, only the first is named. The others are on hover.
  const isNamed = (name) => names.length <= mostFramesNamed || !/_(?!1$)\d+$/.test(name);
  const labels = points("frames", poses, {
    mode: "markers+text",
    text: names.map((name) => (isNamed(name) ? plotText(name) : "")),
    hovertext: names.map(plotText),
    hoverinfo: "text",
    textfont: { size: 10 },
    marker: { size: 2, color: "#334155" },
  });
  const lines = (isRefused) =>
    pageData.stretches
      .filter((stretch) => Boolean(stretch.is_refused) === isRefused)
      .flatMap((stretch) => [...stretch.rows.map((row) => row.slice(1)), null]);
  const placed = pageData.findings.filter((finding) => finding.place?.length);
  const marks = points(
    "findings",
    placed.map((finding) => finding.place),
    {
      mode: "markers+text",
      text: placed.map((finding) => pageData.findings.indexOf(finding) + 1),
      textfont: { size: 18, color: colours.fault },
      marker: { size: 6, color: placed.map((finding) => (finding.is_mistake ? colours.fault : "#d97706")) },
    },
  );
  return [
    points("planned", lines(false), { mode: "lines", line: { color: "#93c5fd", width: 2 } }),
    points("refused", lines(true), { mode: "lines", line: { color: colours.fault, width: 5, dash: "dash" } }),
    ...[...axes, labels, marks],
    ...[plates, parts, obstacleMesh(pageData.cell, frames)].map((mesh) => mesh.trace),
  ];
}

function planRanges(traces) {
  const rows = pageData.stretches.flatMap(({ rows }) => [rows[0], rows[rows.length >> 1], rows.at(-1)]);
  const arm = rows.flatMap((row) => (row.length > 8 ? armFrames(pageData.links, row.slice(8)) : []));
  return ["x", "y", "z"].map((axis, n) => {
    // A floor or a far wall is cut off, or the arm would be a speck.
    const near = [origin, ...arm].map((frame) => inWorld(frame)[n] * 1000);
    for (const trace of traces) if (trace.type !== "mesh3d") for (const at of trace[axis]) near.push(at ?? 0);
    const [low, high] = [near.reduce((a, b) => Math.min(a, b)), near.reduce((a, b) => Math.max(a, b))];
    const all = traces.flatMap((trace) => (trace.type === "mesh3d" ? trace[axis] : []));
    const lowest = all.reduce((a, b) => Math.min(a, b), low - (n === 2 ? 5 : 120));
    const highest = all.reduce((a, b) => Math.max(a, b), high + 120);
    return [Math.max(lowest, low - 400), Math.min(highest, high + 400)];
  });
}

const standing = pageData.cell ? standingTraces() : [];
const planBounds = pageData.cell ? planRanges(standing) : [];

export function drawPlan(stretch, row) {
  if (!pageData.cell) return byId("scene").replaceChildren("The cell shows here once it can be read.");
  const meshes = Object.fromEntries(Object.entries(roleColours).map(([role, colour]) => [role, new Mesh(colour)]));
  const frames = row?.length > 8 ? armFrames(pageData.links, row.slice(8)) : [];
  if (row) frames[toolFrame] = row.slice(1, 8);
  for (const solid of pageData.hands[stretch?.hand ?? 0]) {
    if (frames[solid.frame]) meshes[solid.role].add(frames[solid.frame], solid);
  }
  const path = stretch && !stretch.is_refused ? stretch.rows.map((each) => each.slice(1)) : [];
  const current = points("this step", path, { mode: "lines", line: { color: colours.forward, width: 6 } });
  const moving = Object.values(meshes).map((mesh) => mesh.trace);
  const traces = [...standing, current, ...moving].filter((trace) => trace.x.some((x) => x !== null));
  showScene(traces, planBounds, 0.92, "plan", pageData.camera);
}
