# A board after NIST's Assembly Task Board 1, with its published sizes and clearances for the pegs and bars.
format: 1
name: task-board

gripper: {type: simulated}
tool: {fingers: flat}
limits:
  speed: 200 mm/s
  workspace: {min: [-0.8, -0.8, 0.01], max: [0.8, 0.8, 0.9]}
skills: [../../skills]

simulation:
  arm: measured
  position_error: 5 mm                  # the board as a whole, by seed
  yaw_error: 2 deg
  fits: {board.plug: {friction: 3 N, detent: 10 N}}

frames:
  home: {position: [0.45, 0, 0.2], rpy: [180 deg, 0, 0]}
  peg_16: {position: [0.33, -0.10, 60 mm], rpy: [180 deg, 0, 0]}
  peg_12: {position: [0.41, -0.10, 60 mm], rpy: [180 deg, 0, 0]}
  peg_8: {position: [0.49, -0.10, 60 mm], rpy: [180 deg, 0, 0]}
  peg_4: {position: [0.57, -0.10, 60 mm], rpy: [180 deg, 0, 0]}
  bar_16: {position: [0.33, -0.16, 60 mm], rpy: [180 deg, 0, 0]}
  bar_12: {position: [0.41, -0.16, 60 mm], rpy: [180 deg, 0, 0]}
  bar_8: {position: [0.49, -0.16, 60 mm], rpy: [180 deg, 0, 0]}
  bar_4: {position: [0.57, -0.16, 60 mm], rpy: [180 deg, 0, 0]}
  gear_40: {position: [0.33, -0.22, 28 mm], rpy: [180 deg, 0, 0]}
  gear_20: {position: [0.41, -0.22, 28 mm], rpy: [180 deg, 0, 0]}
  plug: {position: [0.49, -0.22, 40 mm], rpy: [180 deg, 0, 0]}
  bayonet: {position: [0.57, -0.22, 40 mm], rpy: [180 deg, 0, 0]}
  board: {position: [0.45, 0.14, 20 mm]}
  board.peg_16: {parent: board, position: [-90 mm, -55 mm, 40 mm], rpy: [180 deg, 0, 0]}
  board.peg_12: {parent: board, position: [90 mm, -55 mm, 40 mm], rpy: [180 deg, 0, 0]}
  board.peg_8: {parent: board, position: [30 mm, -55 mm, 40 mm], rpy: [180 deg, 0, 0]}
  board.peg_4: {parent: board, position: [-30 mm, -55 mm, 40 mm], rpy: [180 deg, 0, 0]}
  board.bar_16: {parent: board, position: [-90 mm, 0 mm, 40 mm], rpy: [180 deg, 0, 0]}
  board.bar_12: {parent: board, position: [90 mm, 0 mm, 40 mm], rpy: [180 deg, 0, 0]}
  board.bar_8: {parent: board, position: [30 mm, 0 mm, 40 mm], rpy: [180 deg, 0, 0]}
  board.bar_4: {parent: board, position: [-30 mm, 0 mm, 40 mm], rpy: [180 deg, 0, 0]}
  board.gear_40: {parent: board, position: [-80 mm, 65 mm, 8 mm], rpy: [180 deg, 0, 0]}
  board.gear_20: {parent: board, position: [-80 mm, 95.5 mm, 8 mm], rpy: [180 deg, 0, 0]}
  board.plug: {parent: board, position: [10 mm, 70 mm, 20 mm], rpy: [180 deg, 0, 0]}
  board.bayonet: {parent: board, position: [85 mm, 70 mm, 20 mm], rpy: [180 deg, 0, 0]}

parts:
  peg_16: {diameter: 16 mm, height: 50 mm, chamfer: 0.5 mm, tip: 40 mm, mass: 27 g, at: peg_16}
  peg_12: {diameter: 12 mm, height: 50 mm, chamfer: 0.5 mm, tip: 40 mm, mass: 15 g, at: peg_12}
  peg_8: {diameter: 8 mm, height: 50 mm, chamfer: 0.5 mm, tip: 40 mm, mass: 7 g, at: peg_8}
  peg_4: {diameter: 4 mm, height: 50 mm, chamfer: 0.5 mm, tip: 40 mm, mass: 2 g, at: peg_4}
  bar_16: {size: [16 mm, 10 mm], height: 50 mm, tip: 40 mm, mass: 22 g, at: bar_16}
  bar_12: {size: [12 mm, 8 mm], height: 50 mm, tip: 40 mm, mass: 13 g, at: bar_12}
  bar_8: {size: [8 mm, 7 mm], height: 50 mm, tip: 40 mm, mass: 8 g, at: bar_8}
  bar_4: {size: [4 mm, 4 mm], height: 50 mm, tip: 40 mm, mass: 2 g, at: bar_4}
  gear_40: {diameter: 42 mm, teeth: 40, bore: 10 mm, height: 12 mm, chamfer: 0.3 mm, tip: 8 mm, mass: 20 g, at: gear_40}
  gear_20: {diameter: 22 mm, teeth: 20, bore: 10 mm, height: 12 mm, chamfer: 0.3 mm, tip: 8 mm, mass: 5 g, at: gear_20}
  plug: {outline: [[0, 0], [12 mm, 0], [10 mm, 5 mm], [2 mm, 5 mm]], height: 30 mm, tip: 20 mm, mass: 5 g, at: plug}
  bayonet: {diameter: 14 mm, lugs: {reach: 2 mm, width: 3 mm, height: 2 mm}, height: 30 mm, tip: 20 mm, mass: 12 g, at: bayonet}

# Each is its own single hole or shaft. What is found at one moves the whole board.
fixtures:
  board.peg_16: {part: peg_16, mounted_on: board, depth: 9 mm, clearance: 0.506 mm}
  board.peg_12: {part: peg_12, mounted_on: board, depth: 9 mm, clearance: 0.206 mm}
  board.peg_8: {part: peg_8, mounted_on: board, depth: 9 mm, clearance: 0.105 mm}
  board.peg_4: {part: peg_4, mounted_on: board, depth: 9 mm, clearance: 0.104 mm}
  board.bar_16: {part: bar_16, mounted_on: board, depth: 9 mm, clearance: 0.22 mm}
  board.bar_12: {part: bar_12, mounted_on: board, depth: 9 mm, clearance: 0.14 mm}
  board.bar_8: {part: bar_8, mounted_on: board, depth: 9 mm, clearance: 0.13 mm}
  board.bar_4: {part: bar_4, mounted_on: board, depth: 9 mm, clearance: 0.11 mm}
  board.gear_40: {part: gear_40, mounted_on: board, depth: 20 mm, clearance: 0.5 mm, chamfer: 1 mm}
  board.gear_20: {part: gear_20, mounted_on: board, depth: 20 mm, clearance: 0.5 mm, chamfer: 1 mm}
  board.plug: {part: plug, mounted_on: board, depth: 8 mm, clearance: 0.2 mm, chamfer: 0.3 mm}
  board.bayonet: {part: bayonet, mounted_on: board, depth: 8 mm, clearance: 0.5 mm, chamfer: 0.6 mm, lock: 60 deg}
