"""What stays where it is."""
