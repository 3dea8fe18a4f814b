# The ring cell with another arm. Try: rdmp-bt run tasks/ring_in_hole.yaml --cell tasks/cells/seven_joint_cell.yaml
format: 1
name: seven-joint-cell
extends: misplaced_pallets.yaml
robot: {type: simulated, description: ../arms/seven_joints.urdf, payload: 4 kg}
