# A tray of four, a pallet and a reject bin. In simulation one place is empty, and one has a bush that is too thin.
format: 1
extends: bench_cell.yaml

frames:
  tray: {position: [0.36, -0.18, 0], grid: {columns: 4, pitch: [60 mm, 0]}}
  pallet: {position: [0.36, 0.15, 0]}
  pallet.hole: {parent: pallet, position: [0, 0, 30 mm], grid: {columns: 4, pitch: [60 mm, 0]}}
  bin: {position: [0.3, -0.06, 0], grid: {columns: 4, pitch: [60 mm, 0]}}
  thin: {position: [0.3, -0.4, 0]}

parts:
  bush: {diameter: 20 mm, height: 25 mm, stands_on: tray_*}
  thin_bush: {diameter: 17 mm, height: 25 mm, stands_on: thin}

fixtures:
  pallet: {part: bush, mouths: pallet.hole_*, depth: 10 mm, clearance: 0.3 mm, chamfer: 0.5 mm}

simulation:
  missing: [tray_2, tray_3]
  placed: {thin: tray_3}
