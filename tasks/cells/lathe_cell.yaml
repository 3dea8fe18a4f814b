# A lathe, whose chuck faces the robot, and a scripted stand-in for its controller.
format: 1
extends: bench_cell.yaml

signals:
  outputs: {close_chuck: 0, start_cycle: 1}
  inputs: {chuck_closed: 0, cycle_done: 1}

frames:
  blank: {position: [0.42, -0.16, 0]}
  finished: {position: [0.34, -0.16, 0]}
  chuck: {position: [0.66, 0.1, 0.3], rpy: [0, -90 deg, 0]}    # the middle of the jaws' face, z out of them

parts:
  billet: {diameter: 25 mm, height: 40 mm, chamfer: 0.5 mm, mass: 55 g, stands_on: blank}

fixtures:
  chuck: {part: billet, mouths: chuck, depth: 15 mm, clearance: 1 mm, chamfer: 1 mm}

simulation:
  chucks: {chuck: {closed_by: close_chuck, confirmed_by: chuck_closed}}
  plc:
    - {when: {start_cycle: true}, after: 2 s, set: {cycle_done: true}}
