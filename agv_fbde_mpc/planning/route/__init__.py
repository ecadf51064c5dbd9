"""From the poses that the user gave to a local path that the robot can drive."""
