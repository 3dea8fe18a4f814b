# The experiment of Sidiropoulos and Doulgeri (ICRA 2021). One skill, learned from a disassembly played
# backwards, does every pick and insertion. The camera's first look at the second pallet is wrong, so
# the ring hits it, backs out along its path, and goes on to the right target.
format: 1
name: wrong-target
cell: cells/ring_cell.yaml
parameters: {camera: dazzled_camera}

subtrees:
  pick:
    parameters: [ring]
    do:
      - approach: {skill: ring, to: $ring}
      - grasp
      - retract_along_path

  place:
    parameters: [hole]
    do:
      - locate: {frame: $hole, locator: $camera}
      - recover:
          attempts: 2
          try:
            - insert: {skill: ring, to: $hole}
          on_fault:
            contact:
              - partial_retract_to_phase: {phase: 0.2}
              - locate: {frame: $hole, locator: $camera}
      - release
      - retract_along_path

tree:
  - for_each:
      items:
        - {ring: ring_1, hole: pallet_1.hole}
        - {ring: ring_2, hole: pallet_2.hole}
      do:
        - pick: {ring: $ring}
        - place: {hole: $hole}

expect: {ring_1: pallet_1.hole, ring_2: pallet_2.hole}
