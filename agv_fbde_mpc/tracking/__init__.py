"""The AGV: its parameters, route, obstacles, optimal control problem and controller."""
