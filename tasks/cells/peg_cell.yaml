# The ring cell with 12 mm pegs in place of the rings.
format: 1
name: peg-cell
extends: ring_cell.yaml

parts:
  ring: {diameter: 12 mm, mass: 15 g}
