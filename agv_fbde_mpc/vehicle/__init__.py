"""What the robot is, where it is, and how it responds."""
