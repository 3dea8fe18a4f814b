// A pose is [x, y, z, qx, qy, qz, qw].

export const origin = [0, 0, 0, 0, 0, 0, 1];
export const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);

export function transform(pose, point) {
  const axis = pose.slice(3, 6);
  const twice = cross(axis, point).map((part) => 2 * part);
  const again = cross(axis, twice);
  return [0, 1, 2].map((i) => pose[i] + point[i] + pose[6] * twice[i] + again[i]);
}

export function compose(a, b) {
  const [u, v] = [a.slice(3, 6), b.slice(3, 6)];
  const vector = cross(u, v).map((part, i) => part + a[6] * v[i] + b[6] * u[i]);
  const turn = [...vector, a[6] * b[6] - u[0] * v[0] - u[1] * v[1] - u[2] * v[2]];
  // Rounding would otherwise grow with each correction of a long run.
  return [...transform(a, b), ...turn.map((part) => part / Math.hypot(...turn))];
}

export function invert(pose) {
  const turn = [0, 0, 0, -pose[3], -pose[4], -pose[5], pose[6]];
  return [...transform(turn, [-pose[0], -pose[1], -pose[2]]), ...turn.slice(3)];
}

// The frames from the first joint to the flange.
export function armFrames([firstJoint = origin, ...links], joints) {
  const frames = [firstJoint];
  links.forEach((link, i) => {
    const turn = [0, 0, 0, 0, 0, Math.sin(joints[i] / 2), Math.cos(joints[i] / 2)];
    frames.push(compose(compose(frames[i], turn), link));
  });
  return frames;
}
