# Load a lathe, wait for its cycle, and unload it. The chuck and the fingers never let go at the same time.
format: 1
cell: cells/lathe_cell.yaml
skill: ring

tree:
  - pick: blank
  - insert: {to: chuck, recovery: auto}
  - set_output: close_chuck
  - wait_input: {input: chuck_closed, timeout: 3 s}
  - release
  - retract_along_path

  - require: {condition: {not: {tool_in: {min: [0.55, -0.1, 0], max: [1, 0.3, 0.6]}}}}    # out of the machine
  - set_output: start_cycle
  - wait_input: cycle_done
  - set_output: {output: start_cycle, value: off}

  - approach: {to: chuck}
  - grasp
  - set_output: {output: close_chuck, value: off}
  - wait_input: {input: chuck_closed, value: off, timeout: 3 s}
  - retract_along_path
  - place: {on: finished}

expect: {blank: finished}
