# The ring cell on a UR controller: here the one that `rdmp-bt emulate` serves.
# For your own robot, change `host`, and follow docs/ur.md first.
format: 1
name: ur-emulated
extends: ring_cell.yaml

robot:
  type: ur
  model: ur5e
  host: 127.0.0.1
  emulator_patience: 1 s                # for a busy computer; a real robot ignores it
gripper: {type: robotiq}
locators:                               # none: an empty value removes the simulated cameras
