"""What the robot must not touch, and how far away it is."""
