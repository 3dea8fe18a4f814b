"""The simulated cell, served on loopback as a UR controller with a Robotiq gripper."""
