# The ring cell on a Franka FR3 with its hand: here a simulator on this computer.
# For your own robot, change `host`, and follow docs/franka.md first.
format: 1
name: franka-cell
extends: ring_cell.yaml

robot:
  type: franka
  model: fr3
  host: 127.0.0.1
  reflex_force: 80 N                    # above the cell's own force limit, so that the engine stops first
  emulator_patience: 1 s                # for a busy computer; a real robot ignores it
gripper: {type: franka}
locators:                               # none: an empty value removes the simulated cameras

tool:                                   # the Franka Hand, whose fingers close along this frame's x axis
  point: {position: [0, 0, 103.4 mm], rpy: [0, 0, 45 deg]}
  mass: 0.73 kg
  centre_of_mass: [-10 mm, 0, 30 mm]
  opening: 80 mm

limits: {braking: 2 m/s^2}              # its joints accelerate at 10 rad/s² at most
