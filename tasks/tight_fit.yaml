# An 8 mm peg into a hole with 0.1 mm of clearance and no chamfer. Try it with --position-error 3mm.
format: 1
name: tight-fit
cell: cells/nist_peg_cell.yaml
skill: ring

tree:
  - pick: ring_1
  - place: {into: pallet_1.hole}    # for so tight a hole, its recovery searches in contact

expect: {ring_1: pallet_1.hole}
