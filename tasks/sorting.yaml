# Empty a tray that has gaps. Good bushes fill the pallet from its first hole on, and others go to the bin.
format: 1
cell: cells/sorting_cell.yaml
skill: ring
variables: {placed: 0, rejected: 0, gaps: 0}

tree:
  - for_each:
      frames: tray_*
      do:
        - fallback:
            on_fault: [wrong_part]
            do:
              - fallback:
                  on_fault: [empty_grasp]
                  do:
                    - [pick: $item, place: {into: pallet.hole_*}, set: {variable: placed, add: 1}]
                    - set: {variable: gaps, add: 1}
              - [retract_along_path, place: {on: bin_*}, set: {variable: rejected, add: 1}]
  - log: "{placed} placed, {rejected} rejected, {gaps} gaps"

expect: {tray_1: pallet.hole_1, tray_4: pallet.hole_2}
