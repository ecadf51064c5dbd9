"""The weights of all critics. docs/method.md gives the cost in symbols.

The cost is in seconds: a candidate that falls one second behind a free drive, and stays there, costs 1 for each second.
So a weight is in seconds of delay for each second, unless its comment says otherwise.
"""

# dynamic_obstacles
PERSONAL_SPACE = 43.0
IN_FRONT = 1.4  # so much more of that straight ahead of a mover
NEAR_CONTACT = 620.0  # for each metre
GROUND_AHEAD = 6.0  # likewise
PINCH = 23.0

# stopping_distance
STOPPING_DISTANCE = 150.0

# standing_people
PASSING_BYSTANDER = 25.0  # at cruise speed
APPROACHING_BYSTANDER = 30.0

# static_obstacles
NEAR_STATIC = 25.0
COLLISION = 300.0  # seconds, once

# passing_side, in metres of delay for each metre
WRONG_SIDE = 1.3
WRONG_SIDE_IN_AISLE = 3.3

# path_following. The first two are in metres of delay, for each square metre and for each metre.
OFF_PATH = 0.35  # at the edge of the corridor there is no room to dodge
OVERSHOOT = 3.0
TURNING = 0.04  # for each rad/s
BACKING = 0.7  # for each m/s
DAWDLING = 0.3  # at rest, or robots in a knot all hang back. More would push one into tight places

# corridor
OUTSIDE_CORRIDOR = 10_000.0  # for each metre; steeper than any other, so that nobody pushes the robot beyond max_detour

# Seconds, once, for a whole candidate.
SWITCHING = 0.25  # for a new manoeuvre
NOT_CONVERGED = 5.0  # for a trajectory that the solver could not finish
