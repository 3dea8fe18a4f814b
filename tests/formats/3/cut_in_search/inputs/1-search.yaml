format: 1
cell: cell.yaml
name: searching
tree:
  - move: plug
  - grasp: {force: 80 N}
  - retract_along_path
  - insert: {skill: ring, to: socket, speed: 4, force_window: {min: 3 N, max: 22 N}, recovery: auto}
  - release
  - retract_along_path
expect: {plug: socket}
