# Twelve parts go into a board that was put down 5 mm and 2° off, with one shown motion and no camera.
# The first two pegs are far apart, so that finding their holes also gives the board's turn.
# `rdmp-bt reverse` derives the task that takes it apart again.
format: 1
name: task-board
cell: cells/task_board_cell.yaml
skill: ring

tree:
  - for_each:
      items: [peg_16, peg_12, peg_8, peg_4, bar_16, bar_12, bar_8, bar_4, gear_40, gear_20]
      do:
        - pick: $item
        - place: {into: "board.${item}"}

  - pick: {from: plug, force: 80 N}
  - place: {into: board.plug, force_window: {min: 6 N, max: 20 N}, click: 4 N}

  - pick: bayonet
  - recover:
      attempts: 3
      try:
        - insert: {to: board.bayonet, recovery: auto}
        - turn: {by: 75 deg, until: 0.5 Nm}
      on_fault:
        jam: [partial_retract_to_phase: {distance: 5 mm}]   # it leant, and a lug has met its ledge
  - release
  - retract_along_path

expect:
  peg_16: board.peg_16
  peg_12: board.peg_12
  peg_8: board.peg_8
  peg_4: board.peg_4
  bar_16: board.bar_16
  bar_12: board.bar_12
  bar_8: board.bar_8
  bar_4: board.bar_4
  gear_40: board.gear_40
  gear_20: board.gear_20
  plug: board.plug
  bayonet: board.bayonet
