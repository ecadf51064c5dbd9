"""What the node receives, and how it reaches the controller."""
