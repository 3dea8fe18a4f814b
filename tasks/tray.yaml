# Fill a pallet from a tray, as fast as the cell allows and with no camera. See it first with `rdmp-bt view`.
format: 1
cell: cells/tray_cell.yaml
skill: ring
pace: fastest

tree:
  - for_each:
      items: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
      do:
        - pick: {from: "tray.part_${item}", quick: yes, leave: 30 mm}
        - place: {into: "pallet.hole_${item}", leave: 30 mm}

expect:
  tray.part_*: pallet.hole_*
