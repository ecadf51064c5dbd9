"""The check on every command, apart from the solver: can the true body still stop without contact afterwards?

The last stop that passed is kept, and is what the robot does when a command fails. docs/safety.md states what this
guarantees.
"""

import math
from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np
from numba import boolean, float64

from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.safety.braking import ON_ARC, SHORTEST, Braking, slow_down
from agv_fbde_mpc.safety.collision import (
    ROUNDING,
    Check,
    breaks_site_limit,
    first_contact,
    leaves_free_space,
    time_to_contact,
)
from agv_fbde_mpc.safety.people import may_strike
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR, Command, Status, Stop
from agv_fbde_mpc.vehicle.robot import within_limits
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.vehicle.trajectory import Trajectory
from agv_fbde_mpc.vehicle.velocity_smoother import slower_speed
from agv_fbde_mpc.world.world import World

LEAST_GAP = 0.001  # metres, whatever the margin
KEEPS_GAP = 2
LONGEST_STOP = 4096  # ticks that `rest_of_stop` can hold
ESCAPES = 5  # times at which a stop may begin, spread over the horizon

KEPT = layout(("gap",), ("time",), ("scale",), ("until",))  # the gap that a stop must keep, and the rest as in Braking


class KeptStop(NamedTuple):
    record: Annotated[np.ndarray, KEPT]
    controls: Annotated[np.ndarray, float64[:, ::1]]  # of its trajectory


class Verdict(IntEnum):
    PASSED = 0
    UNSAFE = 1
    UNSEEN = 2
    TOO_FAST = 3
    MAY_STRIKE = 4
    UNUSABLE = 5


_REFUSALS = {
    Verdict.UNSAFE: "the robot could not stop short of an obstacle after the planned command",
    Verdict.UNSEEN: "the robot could not stop on ground that it has seen after the planned command",
    Verdict.TOO_FAST: "the planned command is too fast for a zone or a protective field",
    Verdict.MAY_STRIKE: "the planned command is too fast for somebody who may step into the way",
}


class SafetyFilter:
    """Commands are in the robot's own speeds."""

    def __init__(self, time_steps: int) -> None:
        self._kept = KeptStop(np.zeros(1, KEPT), np.zeros((time_steps, 2)))
        self._commands = np.empty((LONGEST_STOP, 2))

    def filter(self, state: RobotState, world: World, trajectory: Trajectory) -> Command:
        """The trajectory's first command if it is safe, or else one that brakes, with the reason."""
        v, omega, verdict = _filter(state, world, trajectory.controls, not trajectory.fault, self._kept)
        if verdict == Verdict.PASSED:
            return Command(v, omega, Status.TRACKING)
        if verdict == Verdict.UNUSABLE:
            return Command(
                v, omega, Status.BRAKING, f"the solver gave no safe plan ({trajectory.fault or 'not finite'})"
            )
        return Command(v, omega, Status.BRAKING if v or omega else Status.BLOCKED, _REFUSALS[Verdict(verdict)])

    def brake(self, state: RobotState, world: World, stop: Stop, is_fault: bool) -> Command:
        """If it is safe, the end of a path is met smoothly, and a stop that is no fault keeps to any `jerk_max`."""
        is_gentle = stop.status is Status.TRACKING or bool(not is_fault and state.robot["jerk_max"].item())
        v, omega = _brake_for_stop(state, world, self._kept, is_gentle)
        return Command(v, omega, stop.status, stop.reason)

    def rest_of_stop(self, state: RobotState) -> np.ndarray:
        """The kept stop, as v and ω for each of the next ticks. The next call reuses the array."""
        return self._commands[: _play_stop(state, self._kept, self._commands)]


@entry(RobotState, KeptStop, float64[:, ::1], each_tick=True)
def _play_stop(state: RobotState, kept: KeptStop, commands: np.ndarray) -> int:
    last, record, count = state.motion[0].command, kept.record[0], 0
    stop = Braking(last[LINEAR], last[ANGULAR], record.time, record.scale, 0.0)
    while (stop.v != 0.0 or stop.omega != 0.0) and count < len(commands):
        stop = slow_down(state.robot[0], kept.controls, stop)
        commands[count, LINEAR], commands[count, ANGULAR] = stop.v, stop.omega
        count += 1
    return count


@entry(RobotState, World, float64[:, ::1], boolean, KeptStop, each_tick=True)
def _filter(
    state: RobotState, world: World, controls: np.ndarray, is_usable: bool, kept: KeptStop
) -> tuple[float, float, int]:
    robot, motion, verdict = state.robot[0], state.motion[0], Verdict.UNUSABLE
    _update_gap(motion, world.clearance[0], kept.record[0])
    if is_usable and _is_finite(controls):
        last, wanted = motion.command, controls[0]
        v, omega = within_limits(robot, last[LINEAR], last[ANGULAR], wanted[LINEAR], wanted[ANGULAR])
        check = Check(robot, motion, world.scene, world.movers, controls)
        verdict = _try_command(check, world, kept, Braking(v, omega, robot.period, 1.0, 0.0))
        if verdict == Verdict.PASSED:
            for k in range(len(controls)):
                kept.controls[k, LINEAR], kept.controls[k, ANGULAR] = controls[k, LINEAR], controls[k, ANGULAR]
            return v, omega, verdict.value
    v, omega = _brake(state, world, kept, True)
    return v, omega, verdict.value


@entry(RobotState, World, KeptStop, boolean, each_tick=True)
def _brake_for_stop(state: RobotState, world: World, kept: KeptStop, is_gentle: bool) -> tuple[float, float]:
    robot, motion = state.robot[0], state.motion[0]
    v, omega = motion.command[LINEAR], motion.command[ANGULAR]
    if is_gentle and v != 0.0:
        to_v = slower_speed(robot, motion)
        v, omega = within_limits(robot, v, omega, to_v, omega * min(to_v / v, 1.0))
        check = Check(robot, motion, world.scene, world.movers, kept.controls)
        if _try_command(check, world, kept, Braking(v, omega, kept.record[0].time, ON_ARC, 0.0)) == Verdict.PASSED:
            return v, omega
    return _brake(state, world, kept, False)


@kernel
def _try_command(check: Check, world: World, kept: KeptStop, first: Braking) -> Verdict:
    """Look for a safe stop after it, along the trajectory or else along the arc, and keep that."""
    gap, verdict = _gap_to_keep(world.clearance[0], kept.record[0]), Verdict.UNSAFE
    for scale in (first.scale, ON_ARC):
        stop = Braking(first.v, first.omega, first.time, scale, 0.0)
        if first_contact(check, stop, gap, False) < math.inf:
            continue
        if leaves_free_space(check, world, stop):
            verdict = Verdict.UNSEEN
            continue
        if breaks_site_limit(check, world, stop):
            verdict = Verdict.TOO_FAST
            continue
        if may_strike(check, world, stop):
            verdict = Verdict.MAY_STRIKE
            continue
        until = _time_to_escape(check, stop, gap)
        if until == math.inf and scale > 0.0 and _is_no_worse_than_braking(check, kept, stop):
            until = 0.0
        if until < math.inf:
            _keep(Braking(stop.v, stop.omega, stop.time, scale, until), kept.record[0])
            return Verdict.PASSED
    return verdict


@inlined
def _is_finite(controls: np.ndarray) -> bool:
    total = 0.0
    for k in range(len(controls)):
        total += controls[k, LINEAR] + controls[k, ANGULAR]
    return math.isfinite(total)


@inlined
def _time_to_escape(check: Check, stop: Braking, gap: float) -> float:
    """For how long to drive on, to be at rest before a mover reaches the robot. Infinite if nothing helps."""
    while len(check.movers) and first_contact(check, stop, gap, True) < math.inf:
        stop = Braking(stop.v, stop.omega, stop.time, stop.scale, stop.until + check.robot.horizon / ESCAPES)
        if stop.scale == ON_ARC or stop.until >= 0.999 * check.robot.horizon:
            return math.inf
    return stop.until


@kernel
def _is_no_worse_than_braking(check: Check, kept: KeptStop, first: Braking) -> bool:
    """Where a mover would reach the robot during the kept stop too, braking in their way gains nothing."""
    robot, motion, record = check.robot, check.motion, kept.record[0]
    if motion.command[LINEAR] == 0.0:
        return False
    old, braking = Check(robot, motion, check.scene, check.movers, kept.controls), 0.0
    for scale, until in ((record.scale, 0.0), (record.scale, record.until), (ON_ARC, 0.0)):
        last = Braking(motion.command[LINEAR], motion.command[ANGULAR], record.time, scale, until)
        braking = max(braking, first_contact(old, slow_down(robot, kept.controls, last), LEAST_GAP, True))
    driving_on = Braking(first.v, first.omega, first.time, first.scale, robot.horizon)
    return braking < math.inf and first_contact(check, driving_on, LEAST_GAP, True) >= braking


@inlined
def _keep(stop: Braking, kept: Record) -> None:
    kept.time, kept.scale, kept.until = stop.time, stop.scale, stop.until


@inlined
def _update_gap(motion: Record, clearance: Record, kept: Record) -> None:
    """Half the safety margin. Only a robot that is found nearer at rest gets less, so it cannot creep into contact."""
    if clearance.overall < kept.gap and motion.is_at_rest:
        kept.gap = 0.0
    kept.gap = max(min(max(kept.gap, 0.8 * clearance.overall), 0.5 * clearance.least_margin), LEAST_GAP)


@inlined
def _gap_to_keep(clearance: Record, kept: Record) -> float:
    """A robot that is nearer than its gap to something fixed, or touches it, may do whatever brings it no nearer."""
    if clearance.overlap > 0.0 or (clearance.static < kept.gap and clearance.overall == clearance.static):
        return max(clearance.static - ROUNDING, LEAST_GAP)
    return max(kept.gap, LEAST_GAP)


@kernel
def _brake(state: RobotState, world: World, kept: KeptStop, may_escape: bool) -> tuple[float, float]:
    """Go on with the kept stop. If something has got in its way since, slow down at once, take the arc, or stop short.

    What is fixed decides first. Among stops that clear it equally well, the latest contact with a mover wins.
    If the gap is lost anyway, the shortest relies least on the drive.
    """
    robot, motion, record = state.robot[0], state.motion[0], kept.record[0]
    v, omega, time = motion.command[LINEAR], motion.command[ANGULAR], record.time
    best, best_rank = Braking(0.0, 0.0, time, 0.0, 0.0), (-1, 0.0, False)
    if v != 0.0 or omega != 0.0:
        check = Check(robot, motion, world.scene, world.movers, kept.controls)
        gap = _gap_to_keep(world.clearance[0], record)
        choices = (record.scale, 0.0), (record.scale, record.until), (ON_ARC, 0.0), (SHORTEST, 0.0)
        for choice, (scale, until) in enumerate(choices):
            stop = slow_down(robot, kept.controls, Braking(v, omega, time, scale, until))
            contact = first_contact(check, stop, LEAST_GAP, True)
            against_static = _rank_against_static(check, stop, gap)
            if choice == 0 and contact == math.inf and against_static == KEEPS_GAP:
                best = stop
                break
            is_worth_it = until == 0.0 or (may_escape and contact == math.inf)  # driving on is a last resort
            rank = against_static, contact if is_worth_it else -1.0, scale == SHORTEST and against_static < KEEPS_GAP
            if rank > best_rank:
                best, best_rank = stop, rank
    _keep(best, record)
    return best.v, best.omega


@inlined
def _rank_against_static(check: Check, stop: Braking, gap: float) -> int:
    """KEEPS_GAP if a stop keeps its gap in any case, 1 if it just clears with the drive as learnt, and else 0."""
    check = Check(check.robot, check.motion, check.scene, check.movers[:0], check.controls)
    if first_contact(check, stop, gap, True) == math.inf:
        return KEEPS_GAP
    return int(time_to_contact(check, check.motion.usual, stop, LEAST_GAP, True) == math.inf)
