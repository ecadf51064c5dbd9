"""The parts of the controller's node."""
