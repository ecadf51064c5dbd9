"""The elastic band: the local path near obstacles, optimised for time, curvature and clearance."""
