# The ring cell with a path for a camera, and a scripted hand that pushes the arm along it.
format: 1
name: inspection-cell
extends: ring_cell.yaml

frames:
  scan_start: {position: [0.45, -0.2, 0.15], rpy: [194.3 deg, 0, 0]}
  scan_end: {position: [0.45, 0.2, 0.15], rpy: [165.7 deg, 0, 0]}

simulation:
  hand:
    - {from: 5.5 s, until: 7.5 s, force: [0, -15 N, 0]}     # back, for a second look
    - {from: 8.5 s, until: 9.5 s, force: [0, 25 N, 0]}      # and on
