// The cell in 3D: the arm, the parts, the way in and the way back.
import { colours, pageData } from "./dom.js";
import { inWorld, Mesh } from "./meshes.js";
import { armFrames, distance, transform } from "./poses.js";
import { obstacleMesh, points, showScene } from "./space.js";
import { lastAt } from "./story.js";

const pathShownSeconds = 45;
const closeUpMillimetres = 40;

function armMeshes(row, tool) {
  const [links, joints, gripper] = [new Mesh("#cbd5e1"), new Mesh("#7fb3d5"), new Mesh("#475569")];
  const frames = armFrames(pageData.links, row.subarray(10));
  const solids = pageData.cell.link_solids ?? [];
  for (const solid of solids) (solid.frame % 2 ? joints : links).add(frames[solid.frame], solid);
  // A built-in arm has no solids of its own, and is drawn as rods.
  (solids.length ? [] : frames.slice(1)).forEach((frame, n) => {
    const radius = n < 3 ? 0.046 - 0.005 * n : 0.031;
    links.rod(frames[n], frame, radius * 0.85);
    joints.upright(frames[n], true, [radius * 1.15, radius * 1.15], n ? -radius * 1.2 : 0, radius * 1.2);
  });
  if (frames.length > 1) gripper.rod(frames.at(-1), transform(tool, [0, 0, -0.07]), 0.026);
  gripper.upright(tool, false, [0.032, 0.014], -0.075, -0.045);
  for (const side of [-0.019, 0.019]) {
    gripper.upright([...transform(tool, [side, 0, 0]), ...tool.slice(3)], false, [0.003, 0.008], -0.045, 0.003);
  }
  return [links, joints, gripper];
}

function cellMeshes(story, time, tool, isCloseUp) {
  const [plates, mouths, parts] = [new Mesh("#d6d3d1"), new Mesh("#44403c"), new Mesh("#eab308")];
  for (const [name, hole] of Object.entries(story.cell.holes)) {
    const { is_round, half_size, tip } = story.cell.parts[hole.part];
    const [pose, top] = [story.frames[name], tip - hole.depth];
    const half = isCloseUp ? Math.min(hole.surround, 0.028) : hole.surround;
    if (half) plates.upright(pose, false, [half, half], hole.is_shaft ? tip : top, tip + (isCloseUp ? 0.001 : 0.02));
    const mouth = half_size.map((size) => size + hole.capture);
    if (hole.is_shaft) mouths.extrude(pose, hole.pieces, top, tip);
    else if (hole.pieces) mouths.extrude(pose, hole.pieces, top - 0.0004, top);
    else mouths.upright(pose, is_round, mouth, top - 0.0004, top);
  }
  for (const { frame, prisms } of isCloseUp ? [] : (story.cell.meshes ?? [])) plates.stack(story.frames[frame], prisms);
  for (const { shape, places } of story.parts) {
    const place = places[lastAt(places, time)];
    const pose = place.isHeld ? tool : place.pose;
    // Close up, the paths lie inside the part, so only its leading face is drawn.
    const back = shape.tip - (isCloseUp ? 0.005 : shape.height);
    if (pose && shape.prisms) parts.stack(pose, shape.prisms, back - shape.tip);
    else if (pose && shape.pieces) parts.extrude(pose, shape.pieces, back, shape.tip);
    else if (pose) parts.upright(pose, shape.is_round, shape.half_size, back, shape.tip);
  }
  return [plates, mouths, parts];
}

function pathTraces(story, time) {
  const ways = { 1: [], "-1": [] };
  const rows = story.rows.slice(story.rowIndexAt(time - pathShownSeconds), story.rowIndexAt(time) + 1);
  let before = 0;
  rows.slice(1).forEach((row, n) => {
    const change = row[1] - rows[n][1];
    const direction = Math.abs(change) > 0.4 ? 0 : Math.sign(change);
    if (direction && direction !== before) ways[direction].push(null, rows[n].subarray(2));
    if (direction) ways[direction].push(row.subarray(2));
    before = direction;
  });
  const recent = (events) =>
    events.filter((each) => each.pose.length && each.t <= time + 1e-3 && each.t > time - pathShownSeconds);
  const poses = (events) => recent(events).map((each) => each.pose);
  const marker = (color, symbol, size) => ({ mode: "markers", marker: { color, symbol, size } });
  return [
    points("forward", ways[1], { mode: "lines", line: { color: colours.forward, width: 3 } }),
    points("reverse", ways[-1], { mode: "lines", line: { color: colours.reverse, width: 7, dash: "dash" } }),
    points("fault", poses(story.faults), marker(colours.fault, "circle", 6)),
    points("new aim", poses(story.aims), marker(colours.aim, "diamond", 5)),
  ];
}

function overview(story) {
  const places = Object.values(story.frames).concat(pageData.links.length ? [[0, 0, 0]] : []);
  const stride = Math.ceil(story.rows.length / 300);
  for (let n = 0; n < story.rows.length; n += stride) {
    places.push(story.rows[n].subarray(2), ...armFrames(pageData.links, story.rows[n].subarray(10)));
  }
  const shown = places.map(inWorld);
  const ends = (n, pick, margin) => 50 * Math.round(pick(...shown.map((place) => place[n])) * 20) + margin;
  return [0, 1, 2].map((n) => [ends(n, Math.min, n === 2 ? 0 : -80), ends(n, Math.max, 80)]);
}

export function drawScene(story, time, isCloseUp) {
  if (!story.rows.length) return;
  const [row, tool] = [story.rows[story.rowIndexAt(time)], story.poseAt(time)];
  const nearest = Object.keys(story.cell.holes)
    .map((name) => story.frames[name])
    .find((frame) => distance(frame, tool) < 0.06);
  const around = (centre) => [centre * 1000 - closeUpMillimetres, centre * 1000 + closeUpMillimetres];
  const ranges = isCloseUp ? inWorld(nearest ?? tool).map(around) : overview(story);
  const large = isCloseUp ? [] : [...armMeshes(row, tool), obstacleMesh(story.cell, story.frames)];
  const solids = [...large, ...cellMeshes(story, time, tool, isCloseUp)].map((mesh) => mesh.trace);
  showScene([...pathTraces(story, time), ...solids], ranges, isCloseUp ? 1.36 : 1.06, String(isCloseUp));
}
