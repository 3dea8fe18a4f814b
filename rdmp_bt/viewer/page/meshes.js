// Solids for the 3D view, gathered into one mesh per colour.
import { pageData } from "./dom.js";
import { compose, cross, origin, transform } from "./poses.js";

// Poses are in the base's frame, and the view is in the world's, so that up is up.
export const mounting = pageData.cell?.mounting ?? origin;
export const inWorld = (point) => transform(mounting, point);

export class Mesh {
  trace = { type: "mesh3d", x: [], y: [], z: [], i: [], j: [], k: [], hoverinfo: "skip", flatshading: true };

  constructor(color, opacity = 1) {
    const lighting = { ambient: 0.62, diffuse: 0.6, specular: 0.05, facenormalsepsilon: 0 };
    Object.assign(this.trace, { color, opacity, lighting });
  }

  // A solid that is given by its corners and faces, in the frame of a pose.
  add(pose, { corners, faces }) {
    const { x, y, z, i, j, k } = this.trace;
    const first = x.length;
    for (const corner of corners) inWorld(transform(pose, corner)).map((part, n) => [x, y, z][n].push(part * 1000));
    for (const face of faces) face.map((corner, n) => [i, j, k][n].push(first + corner));
  }

  // The solid between two outlines that have the same number of corners.
  prism(bottom, top) {
    const { x, y, z, i, j, k } = this.trace;
    const [first, count] = [x.length, bottom.length];
    for (const point of [...bottom, ...top].map(inWorld)) [x, y, z].map((axis, n) => axis.push(point[n] * 1000));
    const face = (...corners) => [i, j, k].map((list, n) => list.push(first + corners[n]));
    for (let a = 0; a < count; a++) {
      const b = (a + 1) % count;
      face(a, b, count + b);
      face(a, count + b, count + a);
      if (a === 0 || b === 0) continue;
      face(0, b, a);
      face(count, count + a, count + b);
    }
  }

  // A cylinder or a box along the z axis of a pose.
  upright(pose, isRound, [halfX, halfY], fromZ, toZ) {
    const [count, turn, reach] = isRound ? [20, 0, 1] : [4, Math.PI / 4, Math.SQRT2];
    const outline = (height) =>
      Array.from({ length: count }, (_, n) => {
        const angle = turn + (2 * Math.PI * n) / count;
        return transform(pose, [reach * halfX * Math.cos(angle), reach * halfY * Math.sin(angle), height]);
      });
    this.prism(outline(fromZ), outline(toZ));
  }

  // The same for any shape, which is given as convex polygons.
  extrude(pose, pieces, fromZ, toZ) {
    for (const piece of pieces)
      this.prism(...[fromZ, toZ].map((z) => piece.map(([x, y]) => transform(pose, [x, y, z]))));
  }

  // A stack of such shapes, each with its own pose. Whatever lies before `fromZ` is left out.
  stack(pose, prisms, fromZ = -Infinity) {
    for (const prism of prisms.filter((each) => each.to > fromZ))
      this.extrude(compose(pose, prism.pose), prism.pieces, Math.max(prism.from, fromZ), prism.to);
  }

  rod(from, to, radius) {
    const along = [0, 1, 2].map((n) => to[n] - from[n]);
    const length = Math.hypot(...along);
    const turn = [...cross([0, 0, 1], along), length + along[2]];
    const size = Math.hypot(...turn);
    const quaternion = size < 1e-6 ? [1, 0, 0, 0] : turn.map((part) => part / size);
    this.upright([...from.slice(0, 3), ...quaternion], true, [radius, radius], 0, length);
  }
}
