// A run as it unfolds, and what was so at any time in it.
import { compose, distance, invert } from "./poses.js";

const statusNames = ["running", "success", "failure", "halted", "skipped"];

function unpack(text, width) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  const numbers = new Float32Array(bytes.buffer);
  return Array.from({ length: numbers.length / width }, (_, row) => numbers.subarray(row * width, (row + 1) * width));
}

// The index of the last entry at or before this time, or -1.
export function lastAt(entries, time, timeOf = (entry) => entry.t) {
  let [low, high] = [0, entries.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(entries[middle]) <= time + 1e-3) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

export class Story {
  rows = []; // t, phase, pose (7), force, joints (7)
  transitions = [];
  faults = [];
  aims = [];
  searches = [];
  insertions = new Map(); // by their number
  recoveries = 0;
  peakForce = 0;
  restarts = [];
  end = null;
  isCut = false;

  constructor({ nodes, cell }) {
    this.nodes = nodes;
    this.cell = cell;
    this.histories = nodes.map(() => []);
    this.frames = { ...cell.frames };
    this.parts = Object.values(cell.parts).flatMap((shape) =>
      shape.at.map((name) => ({ shape, places: [{ t: -1, pose: cell.frames[cell.placed?.[name] ?? name] }] })),
    );
  }

  get first() {
    return this.rows[0]?.[0] ?? 0;
  }

  get last() {
    return Math.max(this.rows.at(-1)?.[0] ?? 0, this.transitions.at(-1)?.t ?? 0, this.end?.t ?? 0);
  }

  add(chapter) {
    for (const row of unpack(chapter.rows, 17)) {
      this.rows.push(row);
      this.peakForce = Math.max(this.peakForce, row[9]);
    }
    for (const [t, node, status] of unpack(chapter.transitions, 3)) {
      const transition = { t, node, status: statusNames[status], order: this.transitions.length };
      this.transitions.push(transition);
      this.histories[node].push(transition);
    }
    for (const event of chapter.events) this.addEvent(event);
    this.isCut ||= chapter.is_cut;
  }

  addEvent(event) {
    const search = this.searches.findLast((each) => each.frame === event.frame && !each.ending);
    if (event.event === "fault") this.faults.push(event);
    else if (event.event === "recovery") this.addRecovery();
    else if (event.event === "aim") this.aims.push(event);
    else if (event.event === "miss" && search) search.misses.push(event);
    else if (event.event === "miss") this.searches.push({ frame: event.frame, t: event.t, misses: [event] });
    else if (event.event === "corrected") this.addCorrection(event);
    else if (event.event === "insertion") this.insertions.set(event.number, event);
    else if (event.event === "gripper") this.addGrip(event);
    else if (event.event === "end") this.end = event;
    else {
      this.restarts.push(event);
      this.end = null;
    }
  }

  addRecovery() {
    this.recoveries += 1;
    if (this.faults.length) this.faults.at(-1).isHandled = true;
  }

  addCorrection(event) {
    const motion = compose(event.pose, invert(this.frames[event.frame]));
    for (const search of this.searches) {
      if (search.ending || !event.ends_searches.includes(search.frame)) continue;
      const before = this.frames[search.frame];
      search.ending = { t: event.t, source: event.source, at: compose(invert(before), compose(motion, before)) };
    }
    for (const name of Object.keys(this.frames)) {
      const isCarried = name === event.frame || this.cell.holes[name]?.fixture === event.frame;
      if (isCarried) this.frames[name] = compose(motion, this.frames[name]);
    }
  }

  addGrip(event) {
    const tool = this.poseAt(event.t);
    const held = this.parts.find((part) => part.places.at(-1).isHeld);
    if (held && !event.holding) held.places.push({ t: event.t, pose: event.action === "lost" ? null : tool });
    if (held || !event.holding || !tool) return;
    // In a stack, several parts are within reach.
    const away = (part) => distance(part.places.at(-1).pose ?? [9, 9, 9], tool);
    const [nearest] = this.parts.filter((part) => away(part) < 0.02).sort((a, b) => away(a) - away(b));
    nearest?.places.push({ t: event.t, isHeld: true });
  }

  rowIndexAt(time) {
    return Math.max(
      lastAt(this.rows, time, (row) => row[0]),
      0,
    );
  }

  poseAt(time) {
    return this.rows.length ? [...this.rows[this.rowIndexAt(time)].subarray(2, 9)] : null;
  }

  // A node's outcome stands until its parent starts again.
  statusesAt(time) {
    const begun = [];
    return this.nodes.map((node, index) => {
      const history = this.histories[index];
      const at = lastAt(history, time);
      const parentBegun = node.parent === null ? -1 : begun[node.parent];
      const isCurrent = at >= 0 && history[at].order > parentBegun;
      const start = history[at]?.status === "running" ? history[at] : history[at - 1];
      begun[index] = isCurrent ? (start?.order ?? parentBegun) : Infinity;
      return isCurrent ? history[at].status : "";
    });
  }
}
