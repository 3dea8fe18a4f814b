# The ring cell, after someone has put both pallets down carelessly. Only the simulator knows by how much.
format: 1
name: misplaced-pallets
extends: ring_cell.yaml

simulation:
  misplaced:                            # --position-error replaces these
    pallet_1: [4 mm, -3 mm, 0]
    pallet_2: [-5 mm, 6 mm, 0]
  tilt_error: 0.5 deg
