# A simulated UR5e with a gripper, and nothing round it. Other cells extend it.
format: 1

gripper: {type: simulated}
tool: {fingers: flat}
limits: {speed: 200 mm/s}
simulation: {arm: measured}
skills: [../../skills]

frames:
  home: {position: [0.45, 0, 0.2], rpy: [180 deg, 0, 0]}
