# Twelve bushes on a tray, and a pallet for them that is up to 4 mm and 2° off.
format: 1
name: tray-cell

robot: {type: simulated, model: ur5e}
gripper: {type: simulated}
tool: {fingers: flat}
limits: {speed: 1 m/s, acceleration: 2.5 m/s2}
skills: [../../skills]

frames:
  home: {position: [0.45, 0, 0.2], rpy: [180 deg, 0, 0]}
  tray: {position: [0.38, -0.25, 0]}
  tray.part:                            # on the surface under each bush
    {parent: tray, position: [0, 0, 20 mm], grid: {columns: 4, rows: 3, pitch: [60 mm, 60 mm]}}
  pallet: {position: [0.38, 0.10, 0]}
  pallet.hole:                          # the middle of each opening
    {parent: pallet, position: [0, 0, 30 mm], grid: {columns: 4, rows: 3, pitch: [60 mm, 60 mm]}}

parts:
  bush: {diameter: 20 mm, height: 20 mm, stands_on: tray.part_*}

fixtures:
  pallet: {part: bush, mouths: pallet.hole_*, depth: 10 mm, clearance: 0.3 mm, chamfer: 0.5 mm}

obstacles:
  wall: {position: [-0.4, 0, 0.4], box: [0.02, 1.0, 0.8]}
  light_post: {position: [0.35, 0.45, 0.3], cylinder: {diameter: 40 mm, height: 0.6}}

simulation: {arm: measured, position_error: 4 mm, yaw_error: 2 deg}
