"""The parts of the simulator's node."""
