# Two gears onto their shafts. The second is turned until its teeth mesh with those of the first.
format: 1
name: gears
cell: cells/task_board_cell.yaml

subtrees:
  pick:
    parameters: [gear]
    do: [approach: {skill: ring, to: $gear}, grasp, retract_along_path]

tree:
  - pick: gear_40
  - insert: {skill: ring, to: board.gear_40, recovery: auto}
  - release
  - retract_along_path

  - pick: gear_20
  - recover:
      attempts: 10
      try:
        - insert: {skill: ring, to: board.gear_20}
      on_fault:
        contact: [search: board.gear_20]    # it has missed the shaft
        jam:                                # it is on the shaft, and has met the other gear's teeth
          - escalate:                       # to and fro, for further round a finger would land on that gear
              - do: [turn: 10 deg]
              - do: [turn: -20 deg]
              - do: [turn: 15 deg]
              - do: [turn: -10 deg]
  - release
  - retract_along_path

expect: {gear_40: board.gear_40, gear_20: board.gear_20}
