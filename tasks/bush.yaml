# A bush into its hole, in two steps.
format: 1
cell: cells/bush_cell.yaml
skill: ring

tree:
  - pick: blank
  - place: {into: plate.bore}

expect: {blank: plate.bore}
