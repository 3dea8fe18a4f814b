format: 1
cell: cell.yaml
skill: ring
tree:
  - pick: {from: plug, force: 80 N}
  - place: {into: socket}
expect: {plug: socket}
