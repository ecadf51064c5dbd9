"""The weights of all critics.

The cost is in seconds: a candidate that falls one second behind a free drive, and stays there, costs 1 for each second.
So a weight is in seconds of delay for each second, unless its comment says otherwise.
"""

# personal_space. The first two are for each m/s of the meeting's speed.
PERSONAL_SPACE = 25.0
NEAR_CONTACT = 150.0  # for each metre
GROUND_AHEAD = 14.0  # for each metre

# static_obstacles
NEAR_STATIC = 25.0
COLLISION = 300.0  # seconds, once

# passing_side, in metres of delay for each metre
WRONG_SIDE = 1.3

# path_following. The first two are in metres of delay, for each square metre and for each metre.
OFF_PATH = 0.35  # at the edge of the corridor there is no room to dodge
OVERSHOOT = 3.0
NEXT_LEG = 3.0  # times the cost of being short of the goal. A rollout takes the robot to stay there, which it will not
DAWDLING = 0.5  # at rest, or robots at a door all hang back

# corridor
OUTSIDE_CORRIDOR = 10_000.0  # for each metre; steeper than any other, so that nobody pushes the robot beyond max_detour

# Seconds, once, for a whole candidate.
SWITCHING = 0.25  # for any change of manoeuvre, so that the robot commits to one
ABRUPTNESS = 1.0  # and more for one with no extra look-ahead
NOT_CONVERGED = 5.0  # for a trajectory that the solver could not finish
