# A plug that must take between 4 and 22 N on its way in, and click.
# To hold it to a band from good runs too: --set band=FILE
format: 1
name: plug
cell: cells/click_cell.yaml
skill: ring
parameters: {band: none}

tree:
  - pick: {from: ring_1, force: 80 N}   # so that the press cannot make it slip
  - place:
      into: pallet_1.hole
      force_window: {min: 4 N, max: 22 N}
      click: 3 N
      band: $band

expect: {ring_1: pallet_1.hole}
