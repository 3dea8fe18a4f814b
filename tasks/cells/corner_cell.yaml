# A box, and a jig with two walls.
format: 1
extends: bench_cell.yaml

frames:
  box: {position: [0.42, -0.16, 0]}
  jig: {position: [0.40, 0.15, 0]}                         # where the two walls meet
  jig.seat: {parent: jig, position: [20 mm, 15 mm, 0]}     # under the middle of the box, as it lies in the corner

parts:
  box: {size: [40 mm, 30 mm], height: 30 mm, mass: 60 g, stands_on: box}

obstacles:
  left_wall: {at: jig, position: [-5 mm, 30 mm, 4 mm], box: [10 mm, 80 mm, 8 mm]}
  front_wall: {at: jig, position: [30 mm, -5 mm, 4 mm], box: [80 mm, 10 mm, 8 mm]}
