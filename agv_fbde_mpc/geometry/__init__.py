"""Angles, arcs, segments and poses in the plane."""
