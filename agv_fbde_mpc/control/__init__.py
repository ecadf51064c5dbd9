"""Which command to send, and whether it is safe."""
