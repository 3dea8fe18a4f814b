format: 1
name: sample-cell
robot: {type: simulated}
gripper: {type: simulated}
locators: {camera: {type: simulated, noise: 0.1 mm}}
tool: {point: {position: [0, 0, 160 mm]}, mass: 0.9 kg, centre_of_mass: [0, 0, 70 mm]}
limits: {force: 60 N, speed: 250 mm/s, acceleration: 2, workspace: {min: [0, -0.5, 0.01], max: [0.8, 0.5, 0.6]}}
contact: {threshold: 10 N, stopping: sigmoid}
signals: {inputs: {door: 0}, outputs: {lamp: 1}}
skills: [skills]
frames:
  home: {ur_pose: [400 mm, 0, 90 mm, 3.1416, 0, 0]}
  ring_1: {position: [0.4, -0.05, 0.036], quaternion_xyzw: [1, 0, 0, 0]}
  tray: {position: [0.4, 0.04, 0]}
  tray.hole: {parent: tray, position: [0, 0, 36 mm], rpy: [180 deg, 0, 0], grid: {columns: 2, pitch: [70 mm, 0]}}
parts:
  ring: {diameter: 30 mm, height: 20 mm, tip: 16 mm, mass: 30 g, at: [ring_1]}
fixtures:
  tray: {part: ring, depth: 10 mm, clearance: 0.5 mm, chamfer: 1 mm}
simulation:
  misplaced: {tray: [4 mm, -3 mm, 0]}
  sensor: {force_noise: 0.15 N}
