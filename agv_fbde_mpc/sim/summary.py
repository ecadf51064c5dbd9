"""A run in a few figures, as text and as JSON."""

import dataclasses
import json

import numpy as np

from agv_fbde_mpc.sim.simulator import Simulator


@dataclasses.dataclass(frozen=True)
class Summary:
    """In metres, radians and seconds. None stands for a figure that the run does not have."""

    scenario: str
    outcome: str
    success: bool
    reason: str  # the controller's last word on a run that failed
    ticks: int
    duration: float
    distance: float
    goal_distance: float | None
    goal_yaw_error: float | None
    tracking_error_rms: float | None
    tracking_error_max: float | None
    tracking_error_final: float | None
    least_clearance: float | None
    solve_time_mean: float | None
    solve_time_median: float | None
    solve_time_p99: float | None
    solve_time_max: float | None

    def json(self) -> str:
        return json.dumps(dataclasses.asdict(self), indent=2, allow_nan=False)

    def text(self) -> str:
        errors = {"RMS": self.tracking_error_rms, "max": self.tracking_error_max, "final": self.tracking_error_final}
        solve_times = {
            "mean": self.solve_time_mean,
            "median": self.solve_time_median,
            "p99": self.solve_time_p99,
            "max": self.solve_time_max,
        }
        lines = {
            "scenario": self.scenario,
            "outcome": self.outcome + (f" ({self.reason})" if self.reason else ""),
            "driven": f"{self.distance:.2f} m in {self.duration:.2f} s, {self.ticks} ticks",
            "from the goal": _join(_figure(self.goal_distance, "m"), _figure(self.goal_yaw_error, "rad")),
            "tracking error": _join(*(_figure(value, f"m {name}") for name, value in errors.items())),
            "least clearance": _figure(self.least_clearance, "m"),
            "solve time": _join(*(_figure(value, f"ms {name}", 1e3) for name, value in solve_times.items())),
        }
        return "\n".join(f"{label:<17}{text}" for label, text in lines.items() if text)


def summarise(simulator: Simulator) -> Summary:
    """The run so far. One that has not ended has the outcome `interrupted`."""
    trace, outcome = simulator.trace, simulator.outcome
    success = outcome is not None and outcome.success
    x, y = (np.append(trace.column(name), last) for name, last in zip("xy", simulator.plant.pose, strict=False))
    errors, clearances, solve_times = (
        values[np.isfinite(values)] for values in map(trace.column, ("tracking_error", "clearance", "solve_time"))
    )
    goal_distance, goal_yaw_error = simulator.goal_error() if simulator.scenario.run.until == "arrival" else (None,) * 2
    return Summary(
        scenario=simulator.scenario.name,
        outcome=outcome.value if outcome else "interrupted",
        success=success,
        reason=trace.reasons[-1] if len(trace) and not success else "",
        ticks=len(trace),
        duration=simulator.plant.time,
        distance=float(np.hypot(np.diff(x), np.diff(y)).sum()),
        goal_distance=goal_distance,
        goal_yaw_error=goal_yaw_error,
        tracking_error_rms=float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
        tracking_error_max=float(errors.max()) if len(errors) else None,
        tracking_error_final=float(errors[-1]) if len(errors) else None,
        least_clearance=float(clearances.min()) if len(clearances) else None,
        solve_time_mean=float(solve_times.mean()) if len(solve_times) else None,
        solve_time_median=float(np.median(solve_times)) if len(solve_times) else None,
        solve_time_p99=float(np.percentile(solve_times, 99)) if len(solve_times) else None,
        solve_time_max=float(solve_times.max()) if len(solve_times) else None,
    )


def _figure(value: float | None, unit: str, scale: float = 1.0) -> str:
    return "" if value is None else f"{round(value * scale, 4) + 0.0:.4f} {unit}"


def _join(*figures: str) -> str:
    return ", ".join(filter(None, figures))
