# Three bushes lie anywhere under a camera, which tells where the next one stands.
format: 1
extends: bench_cell.yaml

locators:
  camera: {type: simulated, finds: {seen: loose_*}}

frames:
  seen: {position: [0.45, -0.2, 0]}       # the middle of what the camera sees
  loose_1: {position: [0.41, -0.22, 0], rpy: [0, 0, 40 deg]}
  loose_2: {position: [0.50, -0.14, 0], rpy: [0, 0, -70 deg]}
  loose_3: {position: [0.49, -0.26, 0], rpy: [0, 0, 20 deg]}
  pallet: {position: [0.36, 0.15, 0]}
  pallet.hole: {parent: pallet, position: [0, 0, 30 mm], grid: {columns: 4, pitch: [60 mm, 0]}}

parts:
  bush: {diameter: 20 mm, height: 25 mm, stands_on: loose_*}

fixtures:
  pallet: {part: bush, mouths: pallet.hole_*, depth: 10 mm, clearance: 0.3 mm, chamfer: 0.5 mm}
