"""`rdmp-bt ros`: tasks as a ROS 2 action."""
