"""A local path round an obstacle, and back."""
