# Bidirectional drive: a camera sweeps over the parts, and a hand can push it back and forth along its
# path for a closer look. When the hand lets go, the sweep goes on.
format: 1
name: inspection
cell: cells/inspection_cell.yaml

tree:
  - mark: parked
  - move: scan_start
  - approach: {skill: sweep, to: scan_end, on_contact: yield}
  - retract_along_path: {to_mark: parked}
