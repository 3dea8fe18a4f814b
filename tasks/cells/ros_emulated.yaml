# The ring cell with an arm over ROS 2 topics: here those of `rdmp-bt emulate --ros`.
# For your own robot, change the topics and the frames, and follow docs/ros.md first.
format: 1
name: ros-emulated
extends: ring_cell.yaml

robot:
  type: ros
  model: ur5e
  target_topic: /emulator/target_frame
  pose_topic: /emulator/current_pose
  wrench_topic: /emulator/wrench
  base_frame: base
  wrench_frame: tool0
  joints_topic: /emulator/joint_states
  joint_names: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint, wrist_1_joint, wrist_2_joint, wrist_3_joint]
  silence_limit: 0.5 s                  # for a busy computer; remove it for a real robot
gripper: {type: robotiq, host: 127.0.0.1}
locators:                               # none: an empty value removes the simulated cameras
