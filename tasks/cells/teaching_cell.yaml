# A scripted hand for `rdmp-bt teach speed skills/sweep.yaml`: gently at first, then firmly.
format: 1
name: teaching-cell
extends: ring_cell.yaml

simulation:
  hand:
    - {from: 4 s, until: 20 s, force: [0, 9 N, 0]}
    - {from: 10 s, until: 20 s, force: [0, 15 N, 0]}
