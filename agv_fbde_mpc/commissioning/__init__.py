"""What a recording of a real robot shows: how its drive responds, and what the controller makes of its inputs."""
