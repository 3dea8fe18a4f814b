"""A robot and a locator over ROS 2 topics."""
