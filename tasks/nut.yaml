# A nut onto its stud, to a torque. The fingers must be firm enough not to slip round it.
format: 1
cell: cells/nut_cell.yaml
skill: ring

tree:
  - pick: {from: nut, force: 100 N}
  - place: {into: plate.stud, torque: 0.5 Nm}

expect: {nut: plate.stud}
