format: 1
subtrees:
  pick:
    parameters: [ring, {pace: 1}]
    do:
      - approach: {skill: ring, to: $ring, speed: $pace}
      - grasp
      - retract_along_path
