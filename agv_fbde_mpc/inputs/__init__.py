"""From messages to a command, for the node and for a replay alike. Messages are read by their fields, without ROS."""
