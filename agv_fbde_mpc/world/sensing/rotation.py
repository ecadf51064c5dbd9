"""Learn which way a lidar turns. Some drivers, such as the RPLIDAR's, list the beams against the order of time.

In a full circle, the beam that one scan ends on and the one that the next begins with are neighbours in angle and
in time, so they agree. The other two ends are two turns apart, in which a robot that moves sees something else.
"""

import math

import numpy as np

from agv_fbde_mpc.jit import Record, kernel, layout
from agv_fbde_mpc.world.sensing.scan import ScanGeometry

NOISE = 0.08  # metres by which two ranges may differ for no reason
SURE, MOST_VOTES = 3, 40  # scans

ROTATION = layout(("first",), ("last",), ("votes", int))  # the last scan's outermost ranges; above 0 is anticlockwise


@kernel
def in_order_of_time(geometry: ScanGeometry, ranges: np.ndarray, rotation: Record) -> ScanGeometry:
    """The same geometry, with the sign of `time_increment` that the scans bear out."""
    x, y, yaw, step, interval, range_min, range_max = geometry
    first = ranges[0] if range_min < ranges[0] < range_max else math.nan
    last = ranges[-1] if range_min < ranges[-1] < range_max else math.nan
    if step * (len(ranges) + 1.5) >= math.tau:
        if_anticlockwise, if_clockwise = abs(rotation.last - first), abs(rotation.first - last)
        vote = int(if_clockwise > NOISE + 2 * if_anticlockwise) - int(if_anticlockwise > NOISE + 2 * if_clockwise)
        rotation.votes = min(max(rotation.votes + vote, -MOST_VOTES), MOST_VOTES)
    rotation.first, rotation.last = first, last
    interval = math.copysign(interval, float(rotation.votes)) if abs(rotation.votes) >= SURE else interval
    return ScanGeometry(x, y, yaw, step, interval, range_min, range_max)
