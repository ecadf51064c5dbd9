"""What lets the controller's node stand in for Nav2's controller server."""
