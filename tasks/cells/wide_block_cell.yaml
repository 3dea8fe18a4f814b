# The ring cell with a wide block, in a pocket that has no chamfer.
format: 1
name: wide-block-cell
extends: ring_cell.yaml

frames:
  ring_1: {position: [0.42, -0.16, 45 mm]}
  ring_2: {position: [0.58, -0.13, 45 mm]}
  pallet_1.hole: {position: [0, 0, 45 mm]}
  pallet_2.hole: {position: [0, 0, 45 mm]}

parts:
  ring: {size: [86.7 mm, 63 mm], height: 34.5 mm, tip: 25 mm}

fixtures:
  pallet_1: &pallet {depth: 10 mm, clearance: 0.5 mm, chamfer: 0}
  pallet_2: *pallet
