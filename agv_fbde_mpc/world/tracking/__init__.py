"""What moves, or may."""
