"""What all sensors have seen, in the odometry's frame, and how that is brought into the path's."""

from typing import Annotated, NamedTuple

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import compose, cos_sin, norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, kernel
from agv_fbde_mpc.vehicle.motion import as_pose
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE, place_free_space
from agv_fbde_mpc.world.sensing.point import PointKind, copy_point
from agv_fbde_mpc.world.static.point_memory import PointMemory
from agv_fbde_mpc.world.tracking.association import TrackTable, is_under_way
from agv_fbde_mpc.world.tracking.bystanders import BYSTANDER, SIGHTINGS, BystanderTable

MAX_UNCONFIRMED = 256
UNCONFIRMED_TIME = 1.0  # seconds at top speed, beyond the braking distance, within which such points matter


class Memory(NamedTuple):
    points: PointMemory
    tracks: TrackTable
    bystanders: BystanderTable


class Placed(NamedTuple):
    """The memory in the path's frame. Only the first rows of each table are in use."""

    points: Annotated[np.ndarray, float64[:, ::1]]  # x and y of the static obstacles
    seen_at: Annotated[np.ndarray, np.dtype(float)]  # when each last had a return
    seen_by: Annotated[np.ndarray, np.dtype(np.uint32)]  # and the bit of that sensor
    unconfirmed: Annotated[np.ndarray, float64[:, ::1]]
    bystanders: Annotated[np.ndarray, BYSTANDER]
    free_space: Annotated[np.ndarray, FREE_SPACE]  # all are in use


@kernel
def drop_trails(memory: Memory) -> None:
    """Only a standing mover keeps its newest points. They are obstacles again when its track ends."""
    tracks, header, count = memory.tracks.slots[: memory.tracks.header[0].count], memory.points.header[0], 0
    if not len(tracks):
        return
    points = memory.points.buffers[header.active]
    for n in range(header.count):
        i = _mover_of(points[n], tracks)
        if i < 0 or (points[n].time >= tracks[i].seen_at and not is_under_way(tracks[i])):
            copy_point(points[n], points[count])
            count += 1
    header.count = count


@inlined
def _mover_of(point: Record, tracks: np.ndarray) -> int:
    """The index of the mover that a point was a return from, or -1."""
    for i in range(len(tracks) if point.track else 0):
        if tracks[i].id == point.track and tracks[i].is_mover:
            return i
    return -1


@entry(RobotState, Memory, Placed, each_tick=True)
def place(state: RobotState, memory: Memory, placed: Placed) -> tuple[int, int, int]:
    """Returns the numbers of static points, of unconfirmed ones, and of bystanders."""
    robot, odometry = state.robot[0], state.motion[0].odometry
    frame, tracks = as_pose(odometry.frame), memory.tracks.slots[: memory.tracks.header[0].count]
    (cos, sin), count, unconfirmed = cos_sin(frame[YAW]), 0, 0
    speed = max(robot.vx_max, -robot.vx_min)
    reach = robot.circumscribed_radius + robot.radius + speed * (UNCONFIRMED_TIME + speed / robot.reversing)
    header = memory.points.header[0]
    for point in memory.points.buffers[header.active, : header.count]:
        if _mover_of(point, tracks) >= 0:
            continue
        x, y = frame[X] + cos * point.x - sin * point.y, frame[Y] + sin * point.x + cos * point.y
        if point.kind != PointKind.UNCONFIRMED.value:
            placed.points[count, X], placed.points[count, Y], placed.seen_at[count] = x, y, point.time
            placed.seen_by[count], count = point.sensor, count + 1
        elif norm(point.x - odometry.pose[X], point.y - odometry.pose[Y]) < reach and unconfirmed < MAX_UNCONFIRMED:
            placed.unconfirmed[unconfirmed, X], placed.unconfirmed[unconfirmed, Y] = x, y
            unconfirmed += 1
    bystanders = 0
    for one in memory.bystanders.slots[: memory.bystanders.header[0].count]:
        placed.bystanders[bystanders] = one
        placed.bystanders[bystanders].x, placed.bystanders[bystanders].y, _ = compose(frame, (one.x, one.y, 0.0))
        bystanders += one.sightings >= SIGHTINGS
    place_free_space(placed.free_space, frame)
    return count, unconfirmed, bystanders
