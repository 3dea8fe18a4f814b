# Go on until the camera sees no more. A reading that makes no sense is another fault, and stops the task.
format: 1
cell: cells/camera_cell.yaml
skill: ring
variables: {count: 0}

tree:
  - repeat:
      until_fault: not_seen
      do:
        - locate: {frame: seen, within: 100 mm}
        - pick: seen
        - place: {into: pallet.hole_*}
        - set: {variable: count, add: 1}
  - log: "placed {count}"

expect: {loose_1: pallet.hole_1, loose_2: pallet.hole_2, loose_3: pallet.hole_3}
