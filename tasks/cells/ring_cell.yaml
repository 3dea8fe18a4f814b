# A simulated UR5e with two rings and two pallets. A bare number is SI.
format: 1
name: ring-cell

robot: {type: simulated}
gripper: {type: simulated}
locators:
  camera: {type: simulated, noise: 0.1 mm}
  dazzled_camera:                       # its first look at the second pallet is wrong
    type: simulated
    wrong: {pallet_2.hole: [5 mm, -4 mm, 0]}

tool:
  point: {position: [0, 0, 160 mm]}
  mass: 0.9 kg
  fingers: flat                         # a part may sit askew between them, and turn

limits:
  force: 60 N
  speed: 200 mm/s
  workspace: {min: [-0.8, -0.8, 0.01], max: [0.8, 0.8, 0.9]}

simulation: {arm: measured}             # as stiff, late and slippery as logs of real arms show

skills: [../../skills]

# A target is where the tool point ends, with its z axis pointing the way in: here, down.
frames:
  home: {position: [0.45, 0, 0.2], rpy: [180 deg, 0, 0]}
  ring_1: {position: [0.42, -0.16, 0.036], rpy: [180 deg, 0, 20 deg]}
  ring_2: {position: [0.52, -0.13, 0.036], rpy: [180 deg, 0, -25 deg]}
  pallet_1: {position: [0.40, 0.15, 0], rpy: [0, 0, 30 deg]}
  pallet_1.hole: {parent: pallet_1, position: [0, 0, 36 mm], rpy: [180 deg, 0, 0]}
  pallet_2: {position: [0.56, 0.12, 0], rpy: [0, 0, -35 deg]}
  pallet_2.hole: {parent: pallet_2, position: [0, 0, 36 mm], rpy: [180 deg, 0, 0]}

parts:
  ring: {diameter: 30 mm, height: 20 mm, tip: 16 mm, mass: 30 g, at: [ring_1, ring_2]}

fixtures:
  pallet_1: {part: ring, depth: 10 mm, clearance: 0.5 mm, chamfer: 1 mm}
  pallet_2: {part: ring, depth: 10 mm, clearance: 0.5 mm, chamfer: 1 mm}
