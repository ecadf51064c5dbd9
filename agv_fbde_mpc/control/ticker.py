"""The steps of a tick, in order, and what each has to say for the command. `Controller` adds the inputs."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.control.choice import Choice
from agv_fbde_mpc.control.guard import Verdict, brake, check_plan, new_guard
from agv_fbde_mpc.control.routine import Done, rest_of_tick, whole_tick
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.planning.navigator import NO_PROGRESS, Navigator
from agv_fbde_mpc.planning.route_follower import Stop
from agv_fbde_mpc.planning.targets import new_targets
from agv_fbde_mpc.solver import SolverStatus
from agv_fbde_mpc.vehicle.command import Command, Status
from agv_fbde_mpc.vehicle.estimator import Estimator, send, update_estimate
from agv_fbde_mpc.vehicle.motion import Moment, moment
from agv_fbde_mpc.vehicle.robot import new_robot
from agv_fbde_mpc.world.surroundings import Surroundings

_TRACKING, _ARRAY = Status.TRACKING, np.ndarray  # slow to look up
_FASTEST = 1e3  # m/s and rad/s
_GIVING_WAY = (Status.BLOCKED, "giving way to a moving obstacle")
_command: Any = functools.partial(tuple.__new__, Command)  # half the time of a named tuple's own constructor


class Ticker:
    def __init__(self, p: Parameters) -> None:
        self._estimator = Estimator(new_robot(p))
        self._robot, self._motion = self._estimator.robot, self._estimator.motion
        self._surroundings = Surroundings(p)
        self._navigator = Navigator(self._estimator, self._surroundings)
        self._targets: np.ndarray
        self._shape_problem(p)

    def step(self, t: float, pose: ArrayLike, velocity: ArrayLike) -> Command:
        """One tick: seconds, the pose as x, y, yaw, and the measured v and omega."""
        x, y, yaw, v, omega = _measurement(pose, velocity)
        world = self._surroundings
        if world.is_outdated or world.is_watchful or not (parts := self._routine()):
            return self._update_world(update_estimate(self._estimator.records, t, x, y, yaw, v, omega))
        done, verdict, v, omega = whole_tick(parts, t, x, y, yaw, v, omega)
        return self._resume(done, verdict, v, omega) if done else _command((v, omega, _TRACKING, ""))

    def brake(self, t: float, reason: str) -> Command:
        """A tick with no measurement to trust: slow down within the limits. The next `step` resumes."""
        update_estimate(self._estimator.records, t, *[math.nan] * 5)
        return self._stop(Status.BRAKING, reason)

    def halt(self) -> None:
        """Note that somebody else has commanded a stop, so that the next command starts from rest."""
        self._estimator.halt()
        self._choice.drop_warm_start()

    def note_sent(self, command: ArrayLike) -> None:
        """The v and omega that reached the base in place of the last command, as behind a collision monitor."""
        v, omega = _numbers("command", command, 2)
        if not abs(v) + abs(omega) < _FASTEST:
            raise ValueError(f"command: expected a finite v and omega below {_FASTEST:g}, got {v!r}, {omega!r}")
        self._estimator.note_sent(v, omega)

    def set_safety_stop(self, stopped: bool) -> None:
        """While it is on, the command is zero and nothing is learnt or timed out. Afterwards it starts from rest."""
        self._estimator.set_safety_stop(bool(stopped))

    def resume(self) -> None:
        """Try again to move a base that was held for so long that the controller gave up."""
        self._estimator.resume()

    def _shape_problem(self, p: Parameters) -> None:
        self._choice, self._guard, self._solved = Choice(p), new_guard(p.time_steps), False
        self._targets = new_targets(self._choice.plan.stages["dt"])

    def _routine(self) -> tuple | None:
        """What a routine tick works on, if the last one left nothing to decide."""
        guide, choice = self._navigator.guide, self._choice
        if not (guide and choice.is_settled and self._solved) or len(self._surroundings.bystanders):
            return None
        world = self._surroundings.records
        return self._estimator.records, world, guide, self._targets, choice.plan.records, self._guard

    def _resume(self, done: int, verdict: int, v: float, omega: float) -> Command:
        """Go on step by step from where a routine tick has got to."""
        if done == Done.ESTIMATED:
            return self._update_world(moment(self._motion))
        if done == Done.MEASURED:
            return self._choose()
        if done == Done.PLANNED:
            self._choice.try_other_side(self._robot, self._motion, self._surroundings, self._targets)
            return self._check(None)
        return self._explain(v, omega, verdict, None)

    def _update_world(self, present: Moment) -> Command:
        is_usable, surroundings = present[0], self._surroundings
        if not is_usable:
            return self._stop(Status.BRAKING, "the time, pose or velocity is not finite")
        surroundings.update(self._robot, self._motion, present)
        if surroundings.fault and self._navigator.is_under_way:
            return self._stop(Status.BRAKING, surroundings.fault)
        if self._motion["must_wait"].item() and self._navigator.is_under_way:
            return self._stop(Status.BLOCKED, self._estimator.why_held())
        if not (parts := self._routine()):
            return self._choose()
        done, verdict, v, omega = rest_of_tick(parts)
        return self._resume(done, verdict, v, omega) if done else _command((v, omega, _TRACKING, ""))

    def _choose(self) -> Command:
        choice, setting = self._choice, (self._robot, self._motion, self._surroundings, self._navigator)
        stop = self._navigator.lead(self._targets, choice.has_left_course)
        if not stop:
            choice.choose(*setting, self._targets)
        elif stop[0] is not Status.BLOCKED or not choice.choose(*setting, None):
            return self._stop(*stop)
        return self._check(stop)

    def _check(self, stop: Stop | None) -> Command:
        world, plan, self._solved = self._surroundings.records, self._choice.plan, True
        v, omega, verdict = check_plan(self._robot, self._motion, world, plan.stages, plan.solve, self._guard)
        return self._explain(*self._send(v, omega), verdict, stop)

    def _stop(self, status: Status, reason: str) -> Command:
        self._choice.drop_warm_start()
        self._solved = False
        v, omega = brake(self._robot, self._motion, self._surroundings.records, self._guard)
        return Command(*self._send(v, omega), status, reason)

    def _send(self, v: float, omega: float) -> tuple[float, float]:
        return send(self._estimator.records, v, omega)

    def _explain(self, v: float, omega: float, verdict: int, stop: Stop | None) -> Command:
        if verdict:
            self._choice.drop_warm_start()
        if self._motion["is_held"].item():
            return Command(v, omega, Status.BLOCKED, self._estimator.why_held())
        if verdict:
            return self._refused(v, omega, Verdict(verdict))
        if stop or self._choice.is_giving_way:
            return Command(v, omega, *(stop or _GIVING_WAY))
        return Command(v, omega, *NO_PROGRESS) if self._navigator.is_overdue else _command((v, omega, _TRACKING, ""))

    def _refused(self, v: float, omega: float, verdict: Verdict) -> Command:
        if verdict is Verdict.NO_PLAN:
            outcome = SolverStatus(self._choice.plan.solve[0]["status"]).name.lower().replace("_", " ")
            return Command(v, omega, Status.BRAKING, f"the solver gave no safe plan ({outcome})")
        status = Status.BRAKING if v or omega else Status.BLOCKED
        where = "short of an obstacle" if verdict is Verdict.UNSAFE else "on ground that it has seen"
        return Command(v, omega, status, f"the robot could not stop {where} after the planned command")


def _measurement(pose: Any, velocity: Any) -> Sequence[float]:
    try:
        x, y, yaw = pose.tolist() if type(pose) is _ARRAY else pose[:]
        v, omega = velocity.tolist() if type(velocity) is _ARRAY else velocity[:]
        if type(x) is type(y) is type(yaw) is type(v) is type(omega) is float:
            return x, y, yaw, v, omega
    except (TypeError, ValueError, LookupError):
        pass
    return _numbers("pose", pose, 3) + _numbers("velocity", velocity, 2)


def _numbers(name: str, values: Any, count: int) -> list[float]:
    try:
        return np.array(values, float).reshape(count).tolist()
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name}: expected {count} numbers, got {values!r:.80}") from None
