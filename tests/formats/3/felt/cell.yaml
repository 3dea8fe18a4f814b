format: 1
name: sample-cell
gripper: {type: simulated}
skills: [skills]
frames:
  home: {position: [0.42, 0.10, 0.09], rpy: [180 deg, 0, 0]}
  plug: {position: [0.42, 0.08, 40 mm], rpy: [180 deg, 0, 0]}
  socket: {position: [0.42, 0.16, 40 mm], rpy: [180 deg, 0, 0]}
parts:
  plug: {size: [12 mm, 8 mm], height: 30 mm, tip: 20 mm, mass: 20 g, at: plug}
fixtures:
  socket: {part: plug, depth: 8 mm, clearance: 0.2 mm, chamfer: 0.3 mm}
simulation:
  arm: measured
  misplaced: {socket: [2 mm, 1 mm, 0]}
