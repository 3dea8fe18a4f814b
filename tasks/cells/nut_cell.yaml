# An M8 nut, and a stud that stands 10 mm out of a plate.
format: 1
extends: bench_cell.yaml

frames:
  nut: {position: [0.42, -0.16, 0]}
  plate: {position: [0.40, 0.15, 0]}
  plate.stud: {parent: plate, position: [0, 0, 30 mm]}     # on top of the stud

parts:
  nut: {hexagon: 13 mm, bore: 8 mm, height: 6.5 mm, mass: 5 g, stands_on: nut}

fixtures:
  plate: {part: nut, mouths: plate.stud, depth: 8 mm, thread: 1.25 mm}
