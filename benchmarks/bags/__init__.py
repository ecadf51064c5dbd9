"""How well `agv-mpc identify` finds a known drive, and the memory that long bags take."""
