"""What one reading of a sensor shows."""
