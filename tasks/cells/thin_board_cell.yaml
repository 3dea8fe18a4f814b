# The ring cell with a circuit board, which goes into a slot.
format: 1
name: thin-board-cell
extends: ring_cell.yaml

frames:
  ring_1: {position: [0.42, -0.16, 70 mm]}
  ring_2: {position: [0.52, -0.13, 70 mm]}
  pallet_1.hole: {position: [0, 0, 70 mm]}
  pallet_2.hole: {position: [0, 0, 70 mm]}

parts:
  ring: {size: [1.6 mm, 100 mm], height: 60 mm, tip: 50 mm, mass: 40 g, chamfer: 0.3 mm}

fixtures:
  pallet_1: &pallet {depth: 7.5 mm, clearance: 0.2 mm, chamfer: 0.5 mm, surround: 70 mm}
  pallet_2: *pallet
