# Two gears onto their shafts. The second is turned until its teeth mesh with those of the first.
format: 1
name: gears
cell: cells/task_board_cell.yaml
skill: ring

tree:
  - pick: gear_40
  - place: {into: board.gear_40}
  - pick: gear_20
  - place: {into: board.gear_20}

expect: {gear_40: board.gear_40, gear_20: board.gear_20}
