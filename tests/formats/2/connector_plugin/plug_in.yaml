# Needs this folder's package: pip install ./skills/connector_plugin
format: 1
name: plug-in
cell: connector_cell.yaml

tree:
  - mark: start
  - move: {to: plug, offset: {position: [0, 0, -50 mm]}}
  - move: plug
  - grasp: {force: 120 N}               # firm enough for the press below
  - retract_along_path: {to_mark: start}
  - insert: {skill: connector.plug, to: panel.socket, recovery: {within: 6 mm}}
  - press_home: {force: 30 N}
  - release
  - retract_along_path

expect: {plug: panel.socket}
