# Two rings go into two pallets that are not where the cell believes. After each miss the arm backs
# out along its path, works out from the contact where the hole is, and tries there.
format: 1
name: ring-in-hole
cell: cells/misplaced_pallets.yaml    # relative to this file; --cell overrides it
parameters: {attempts: 12}

subtrees:
  place:
    parameters: [hole]
    do:                               # a list is a sequence
      - recover:
          attempts: $attempts         # total tries
          try:
            - insert: {skill: ring, to: $hole}
          on_fault:                   # by fault kind; afterwards `try` runs again
            contact:
              - partial_retract_to_phase: {distance: 10 mm}
              - reaim: {frame: $hole, strategy: contact, within: 10 mm}
      - release
      - retract_along_path

tree:
  - for_each:
      items:
        - {ring: ring_1, hole: pallet_1.hole}
        - {ring: ring_2, hole: pallet_2.hole}
      do:
        - approach: {skill: ring, to: $ring}
        - grasp
        - retract_along_path
        - place: {hole: $hole}

expect: {ring_1: pallet_1.hole, ring_2: pallet_2.hole}
