"""Where to park, and whether the robot has."""
