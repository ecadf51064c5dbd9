"""Notice that the robot is held up, and say which recovery is due. Until one is, the robot waits."""

import enum
import math

from agv_fbde_mpc.vehicle.state import RobotState


class Recovery(enum.IntEnum):
    DROP_MANOEUVRE = enum.auto()  # go back to the reference, since nobody is in the way any more
    DROP_TIMING = enum.auto()  # drive the rest of a timed trajectory as a path
    PLAN_LOCALLY = enum.auto()  # search for a detour, though the path looks passable
    PLAN_GLOBALLY = enum.auto()
    PASS_BYSTANDERS = enum.auto()  # they may be posts, which never leave
    YIELD = enum.auto()  # to somebody who has stopped in front of the robot
    LOOK_AGAIN = enum.auto()  # at ways that only what is out of sight has closed


# Seconds for which the robot must have been held up, in a situation in which the recovery can help.
LADDER = {
    Recovery.DROP_MANOEUVRE: 1.0,
    Recovery.DROP_TIMING: 1.0,
    Recovery.PLAN_LOCALLY: 1.0,
    Recovery.PLAN_GLOBALLY: 2.0,
    Recovery.PASS_BYSTANDERS: 3.0,
    Recovery.YIELD: 3.5,  # more or less by the robot's heading, so that of two only one yields
    Recovery.LOOK_AGAIN: 0.0,  # and `map_memory`
}
REPORT_TIME = 10.0  # seconds without getting nearer, beyond the time for a half turn and for starting and stopping
REQUIRED_PROGRESS = 0.02  # metres
HELD_UP, UNDER_WAY = 0.15, 0.5  # shares of the speed along the path that the reference asks for


class ProgressChecker:
    def __init__(self) -> None:
        self.is_overdue = False  # it is time to report that the robot keeps trying in vain
        self._nearest, self._no_nearer_for = math.inf, 0.0  # the least distance to the goal so far, and seconds
        self._waited: dict[Recovery, float] = {}
        self._elapsed = self._lost = 0.0  # in the last tick; the second is negative where it made up for lost time

    def reset(self) -> None:
        self._nearest, self.is_overdue = math.inf, False

    def update(self, state: RobotState, headway: float) -> None:
        """At each tick. A base that is held is the drive's matter, and is not held up."""
        if headway > UNDER_WAY:
            self._elapsed = self._lost = 0.0
            self._waited.clear()
            return
        motion = state.motion[0]
        self._elapsed = float(motion["elapsed"])
        share = min(1 - headway / HELD_UP, 1.0)
        self._lost = 0.0 if motion["is_held"] else share * self._elapsed

    def is_due(self, recovery: Recovery, can_help: bool, later: float = 0.0) -> bool:
        """Ask once a tick. It stays due until the robot gets on, or the recovery is restarted."""
        if not self._elapsed:
            return False
        time, change = LADDER[recovery] + later, self._lost if can_help else min(self._lost, -self._elapsed)
        waited = self._waited[recovery] = min(max(self._waited.get(recovery, 0.0) + change, 0.0), time + 1)
        return can_help and waited > time

    def restart(self, recovery: Recovery) -> None:
        self._waited[recovery] = 0.0

    def note_trying(self, state: RobotState, distance_to_goal: float) -> None:
        """At each tick that has no other reason to give."""
        if distance_to_goal < self._nearest - REQUIRED_PROGRESS:
            self._nearest, self._no_nearer_for = distance_to_goal, 0.0
        elif not state.motion["is_held"].item():
            self._no_nearer_for += state.motion["elapsed"].item()
        self.is_overdue = self._no_nearer_for > REPORT_TIME and self._no_nearer_for > REPORT_TIME + _allowance(state)


def _allowance(state: RobotState) -> float:
    robot = state.robot[0]
    creeping_turn = robot["creep_speed"] / (robot["circumscribed_radius"] + 1e-9)
    half_turn = math.pi / min(robot["wz_max"], -robot["wz_min"], creeping_turn)
    ramps = 2 * robot["wz_max"] / robot["turning"] + 2 * robot["vx_max"] / robot["reversing"]
    return float(half_turn + ramps + REQUIRED_PROGRESS / robot["cruise_speed"])
