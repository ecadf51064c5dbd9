"""A simulated robot and its surroundings, scenarios, the closed loop and its plots."""
