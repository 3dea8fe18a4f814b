# The ring cell with rectangular blocks in place of the rings.
format: 1
name: block-cell
extends: ring_cell.yaml

parts:
  ring: {size: [20 mm, 30 mm]}
