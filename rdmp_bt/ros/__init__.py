"""ROS 2, on the user's own rclpy, which is imported only when a link is made."""
