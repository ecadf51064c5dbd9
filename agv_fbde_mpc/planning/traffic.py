"""Moving obstacles: give way to those that cross the course, and find those that must be driven round."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, in_body_frame, norm
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.planning.lookahead import accelerations
from agv_fbde_mpc.vehicle.body import may_be_within, segment_gap
from agv_fbde_mpc.world.scene import CAPSULE_COLUMNS, groups, is_moving

FORESIGHT = 5.0  # seconds; more for a slow robot, which needs the time for
ASIDE = 2.5  # metres of driving that take it out of the way
CROSSING = 0.5  # sine of the angle to the course from which a mover crosses it
CROSSING_SPEED = 0.15  # m/s; a slower one is not waited for
HEADWAY = 0.2  # seconds to spare, for a robot that passes in front of a mover
BEFORE, AFTER = 1.0, 1.5  # seconds of a mover's way, about the meeting, that a detour avoids
BEFORE_AT_MOST = 0.5  # metres; more might cover the goal, and leave nothing to return to


@kernel
def watch_movers(robot: Record, motion: Record, margin: float, scene: np.ndarray, rows: np.ndarray) -> tuple[int, int]:
    """Of `rows`, the first that is in a crossing mover's way, and the first where another is met; or their number."""
    give_way = meeting = len(rows)
    for g in range(groups(scene) - 1, -1, -1):
        mover = scene[g]
        if not is_moving(mover):
            break
        speed = norm(mover.vx, mover.vy)
        room = 0.8 * margin + min(0.4 * robot.comfort_margin, 0.3 * speed)
        met = _first_meeting(robot, motion, mover, rows, room)
        mover.meets = -1.0
        if met == len(rows):
            continue
        row = rows[met]
        if _crosses(mover, row):
            entered = _first_in_way(robot, mover, rows[: met + 1], 3 * _foresight(robot), room)
            if entered > 0:  # a robot that is in the way already does better to drive on
                give_way = min(give_way, entered)
        elif (mover.x - rows[0].x) * rows[0].cos * row.gear + (mover.y - rows[0].y) * rows[0].sin * row.gear > 0.0:
            mover.meets, meeting = motion.lead + row.eta, min(meeting, met)
    return give_way, meeting


@inlined
def is_being_crossed(robot: Record, scene: np.ndarray, row: Record) -> bool:
    """Whether a crossing mover is at a row now. A lidar sees it as well, and its points are not worth a detour."""
    for g in range(groups(scene)):
        mover = scene[g]
        if _crosses(mover, row):
            x, y = in_body_frame(mover.x - row.x, mover.y - row.y, row.cos, row.sin)
            if may_be_within(robot, x, y, mover.radius + robot.safety_margin + HEADWAY * norm(mover.vx, mover.vy)):
                return True
    return False


@inlined
def _crosses(mover: Record, row: Record) -> bool:
    speed = norm(mover.vx, mover.vy)
    return speed > CROSSING_SPEED and abs(row.cos * mover.vy - row.sin * mover.vx) > CROSSING * speed


@inlined
def _foresight(robot: Record) -> float:
    return clip(ASIDE / robot.cruise_speed, FORESIGHT, 3 * FORESIGHT)


@inlined
def _first_meeting(robot: Record, motion: Record, mover: Record, rows: np.ndarray, room: float) -> int:
    for i in range(len(rows)):
        row = rows[i]
        if row.eta > _foresight(robot):
            break
        t = motion.lead + row.eta
        x, y = in_body_frame(mover.x + t * mover.vx - row.x, mover.y + t * mover.vy - row.y, row.cos, row.sin)
        # A robot that brakes gets here later, and the guard insists that it always can.
        late = HEADWAY + row.rate / (2 * accelerations(robot, row)[1])
        dx, dy = in_body_frame(late * mover.vx, late * mover.vy, row.cos, row.sin)
        reach = room + mover.radius
        if may_be_within(robot, x, y, reach + abs(dx) + abs(dy)) and segment_gap(robot, x, y, dx, dy) < reach:
            return i
    return len(rows)


@inlined
def _first_in_way(robot: Record, mover: Record, rows: np.ndarray, duration: float, room: float) -> int:
    for i in range(len(rows)):
        row = rows[i]
        x, y = in_body_frame(mover.x - row.x, mover.y - row.y, row.cos, row.sin)
        dx, dy = in_body_frame(duration * mover.vx, duration * mover.vy, row.cos, row.sin)
        if segment_gap(robot, x, y, dx, dy) < room + mover.radius:
            return i
    return len(rows) - 1


def swept_capsules(robot: Record, scene: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The ground that each mover in the way covers about the time of the meeting, as a fixed capsule."""
    heads = scene[: scene[0]["first"]] if len(scene) else scene
    movers = heads[heads["meets"] >= 0]
    capsules = np.zeros((len(movers), len(CAPSULE_COLUMNS)))
    for capsule, mover in zip(capsules, movers, strict=True):
        centre, velocity = np.array([mover["x"], mover["y"]]), np.array([mover["vx"], mover["vy"]])
        speed = math.hypot(*velocity)
        radius = mover["radius"] + min(0.6 * robot["comfort_margin"], 0.5 * speed)
        early, late = max(mover["meets"] - min(BEFORE, BEFORE_AT_MOST / speed), 0.0), mover["meets"] + AFTER
        reaches_robot = (position - centre) @ velocity / speed**2
        room = radius + robot["radius"] + robot["swing"]
        if reaches_robot > 0:  # leave the robot room to turn away
            late = max(min(late, reaches_robot - (room + 0.5) / speed), 0.0)
        else:  # overtaking takes longer
            late += 2 * room / max(robot["cruise_speed"] - speed, 0.3 * robot["cruise_speed"])
        early = min(early, late)
        capsule[:5] = [*(centre + early * velocity), *((late - early) * velocity), radius]
    return capsules
