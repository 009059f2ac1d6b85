"""ROS messages to arrays, by their fields alone, so that live ones and recorded ones go the same way. No rclpy."""
