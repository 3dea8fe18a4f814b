# A simulated cell with a rectangular plug on a stand, and a socket in an upright panel.
format: 1
name: connector-cell

gripper: {type: simulated}
limits:
  speed: 200 mm/s
  workspace: {min: [0.2, -0.4, 0.01], max: [0.8, 0.4, 0.6]}

frames:
  home: {position: [0.45, 0, 0.25], rpy: [180 deg, 0, 90 deg]}
  plug: {position: [0.45, -0.15, 0.045], rpy: [180 deg, 0, 90 deg]}
  panel: {position: [0.68, 0.05, 0.25], rpy: [90 deg, 0, 90 deg]}    # its z axis is the base's x
  panel.socket: {parent: panel}

parts:
  connector: {size: [24 mm, 12 mm], height: 30 mm, tip: 25 mm, mass: 15 g, at: plug}

fixtures:
  panel: {part: connector, depth: 18 mm, clearance: 0.5 mm, chamfer: 1 mm}

simulation:
  arm: measured
  misplaced: {panel: [0, 3 mm, -2 mm]}
