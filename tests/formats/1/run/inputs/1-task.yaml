format: 1
name: sample
cell: cell.yaml
include: library.yaml
parameters: {attempts: 2}
variables: {placed: 0}
max_recoveries: 20
tree:
  - set_output: lamp
  - mark: start
  - for_each:
      items: [{ring: ring_1, hole: tray.hole_1}]
      do:
        - pick: $ring
        - recover:
            attempts: $attempts
            try: [{insert: {skill: ring, to: $hole, name: seat}}]
            on_fault:
              contact:
                - partial_retract_to_phase: {distance: 10 mm}
                - reaim: {frame: $hole, strategy: spiral}
        - release
        - set: {variable: placed, add: 1}
  - retract_along_path: {to_mark: start}
expect: {ring_1: tray.hole_1}
