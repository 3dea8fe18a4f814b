# The arm waits on its path while the door is open, and then goes on. This is no safety function.
format: 1
name: door
cell: cells/door_cell.yaml
skill: ring

tree:
  - ensure:
      do:
        - set_output: lamp
        - pause_unless:
            condition: {input: door_closed}
            do:
              - pick: ring_1
              - place: {into: pallet_1.hole}
      finally:
        - set_output: {output: lamp, value: false}

expect: {ring_1: pallet_1.hole}
