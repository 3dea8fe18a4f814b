# A box is put down near a corner, and pushed into it.
format: 1
cell: cells/corner_cell.yaml
skill: ring

tree:
  - pick: box
  - place: {on: jig.seat, against: [-x, -y]}

expect: {box: jig.seat}
