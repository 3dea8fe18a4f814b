# One bush and one hole, with the figures of their drawings.
format: 1
extends: bench_cell.yaml

frames:
  blank: {position: [0.42, -0.16, 0]}                      # on the surface under the bush, z up
  plate: {position: [0.40, 0.15, 0]}
  plate.bore: {parent: plate, position: [0, 0, 30 mm]}     # the middle of the opening, z out of it

parts:
  bush: {diameter: 20 mm, height: 25 mm, stands_on: blank}

fixtures:
  plate: {part: bush, mouths: plate.bore, depth: 10 mm, clearance: 0.2 mm}
