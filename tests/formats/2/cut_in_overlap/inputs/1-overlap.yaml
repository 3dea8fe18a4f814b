format: 1
cell: cell.yaml
name: cut-in-overlap
pace: fastest
tree:
  - move: plug
  - grasp: {force: 80 N}
  - retract_along_path
  - move: {by: [0, 10 mm, 0], speed: 20 mm/s}
  - move: {by: [20 mm, 0, 0], speed: 20 mm/s}
  - insert: {skill: ring, to: socket, speed: 4, force_window: {min: 3 N, max: 22 N}, recovery: auto}
  - release
  - retract_along_path
expect: {plug: socket}
