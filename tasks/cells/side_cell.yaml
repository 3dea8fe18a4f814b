# The ring cell's parts and frames, laid out differently on the arm's other side.
format: 1
name: side-cell
extends: ring_cell.yaml

frames:
  home: {position: [0, 0.45, 0.25], rpy: [180 deg, 0, 90 deg]}
  ring_1: {position: [0.15, 0.40, 0.036], rpy: [180 deg, 0, 60 deg]}
  ring_2: {position: [0.15, 0.52, 0.076], rpy: [180 deg, 0, 90 deg]}
  pallet_1: {position: [-0.15, 0.38, 0], rpy: [0, 0, 130 deg]}
  pallet_2: {position: [-0.12, 0.56, 0.05], rpy: [8 deg, 0, 90 deg]}

simulation: {position_error: 4 mm}
