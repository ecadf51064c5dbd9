"""How long the rest of a route takes on a clear floor."""

import math

import numpy as np

from agv_fbde_mpc.planning.goal.settling import STANDSTILL_TIME
from agv_fbde_mpc.planning.route.local_path import LIMIT_SHARE, measure_limits, new_points
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.vehicle.command import LINEAR
from agv_fbde_mpc.vehicle.robot import BRAKING_SHARE, RAMP_TIME
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.zones import Zones

STEP, MOST_STEPS = 0.2, 2000  # metres; on a long route they are longer


class Schedule:
    """A coarse speed profile of the whole route, by the bends, the gears, the stops and the zones."""

    def __init__(self, route: Route, state: RobotState, zones: Zones) -> None:
        robot, stops = state.robot[0], route.stations[route.cuts]
        count = min(math.ceil(route.length / STEP), MOST_STEPS) + 2
        even = np.linspace(0, route.length, count)
        apart = abs(even - stops[np.searchsorted((stops[1:] + stops[:-1]) / 2, even)]) > 1e-3
        stations = np.unique(np.concatenate([even[apart], stops, (stops[1:] + stops[:-1]) / 2]))
        # For each station: the speed, the time to drive the rest, and that of the later turns on the spot.
        self._stations, (self._speeds, self._times, self._pivots) = stations, np.zeros((3, len(stations)))
        if len(stations) < 3:
            return
        xy, steps, is_stop = route.at(stations), np.diff(stations), np.isin(stations, stops)
        legs = route.reverse_legs(route.poses[0, -1])
        is_reverse = np.zeros(len(steps), bool) if legs is None else legs[stops[1:-1].searchsorted(stations[1:])]
        yaws = np.angle(np.diff(xy, axis=0) @ [1, 1j]) + math.pi * is_reverse
        yaws = np.unwrap([yaws[0], *yaws, yaws[-1] if route.goal_yaw is None else route.goal_yaw])
        turns, yaw_rate = abs(np.diff(yaws)), LIMIT_SHARE * min(robot["wz_max"], -robot["wz_min"])
        bends = abs(np.gradient(yaws[1:], stations)) * ~np.convolve(is_stop, [1, 1, 1], "same").astype(bool) + 1e-9

        points = new_points(xy, yaws[1:], 0, 0.0)
        measure_limits(state.robot, zones, points)
        top = np.where(np.append(is_reverse, False) & (robot["vx_min"] < 0), -robot["vx_min"], math.inf)
        limits = top, points["zone_speed"], yaw_rate / bends, np.sqrt(robot["centripetal_acceleration_max"] / bends)
        squares = np.min(limits, axis=0).clip(max=robot["cruise_speed"]) ** 2 * ~is_stop
        up, down = 2 * robot["speeding_up"] * stations, 2 * BRAKING_SHARE * robot["braking"] * stations
        reachable = np.minimum.accumulate(squares - up) + up
        stoppable = np.minimum.accumulate((squares + down)[::-1])[::-1] - down
        self._speeds = np.sqrt(np.minimum(reachable, stoppable).clip(0))

        pivots = is_stop * (turns / yaw_rate + np.minimum(turns, 1) * yaw_rate / robot["turning"])
        self._pivots = np.append(pivots[:0:-1].cumsum()[::-1], 0.0)
        durations = 2 * steps / (self._speeds[1:] + self._speeds[:-1] + 1e-9) + is_stop[1:] * RAMP_TIME
        self._times = np.append(durations[::-1].cumsum()[::-1], 0.0)

    def time_to_goal(self, state: RobotState, station: float, turn: float) -> float:
        """A negative station lies before the route's start. `turn` is what remains of a turn on the spot."""
        robot, motion = state.robot[0], state.motion[0]
        planned = float(np.interp(station, self._stations, self._speeds))
        lacking = max(planned - abs(motion["command"][LINEAR]), 0.0)
        more = lacking**2 / (2 * robot["speeding_up"] * planned + 1e-9) + max(-station, 0.0) / robot["cruise_speed"]
        more += turn / (LIMIT_SHARE * min(robot["wz_max"], -robot["wz_min"]))
        more += self._pivots[max(int(self._stations.searchsorted(station + 1e-6)) - 1, 0)]
        settling = max(
            motion["latency"] + STANDSTILL_TIME - motion["resting"] * (station > self._stations[-1] - STEP), 0
        )
        return float(np.interp(station, self._stations, self._times) + more + settling)
