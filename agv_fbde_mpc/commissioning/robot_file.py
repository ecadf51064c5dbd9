"""An identification as a ROS parameter file, with the findings in its comments."""

import math
from collections.abc import Iterator

import numpy as np

from agv_fbde_mpc.commissioning.identification import Axis, Identification
from agv_fbde_mpc.commissioning.stretches import LENGTH, MOST_STRETCHES, TWIST
from agv_fbde_mpc.files.printable import comment, printable
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle import drive
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR

NAMES, UNITS = ("v", "omega"), ("m/s", "rad/s")
RESERVE = 0.8  # of an acceleration that was reached, since stopping distances are worked out from it
_TICK = 0.05
_GENTLE = 2.0  # seconds to or from the top speed
_NOTICEABLE = 0.1  # of the top speed, or of the time


def robot_file(found: Identification, bag: str) -> str:
    used = f", of which the liveliest {MOST_STRETCHES * LENGTH:.0f} s count" * (len(found.stretches) == MOST_STRETCHES)
    source = f"From {bag}: {found.duration:.0f} s of {found.commands} and {found.odometry}{used}."
    comments = [
        comment(source),
        "# In brackets, the range that fits nearly as well.",
        "#",
        *map(comment, _table(found)),
    ]
    for title, lines in (("Look into", [*_warnings(found)]), ("The bag does not show", [*_gaps(found)])):
        comments += ["#", f"# {title}:", *(comment(line, is_item=True) for line in lines)] if lines else []
    values = [f"    {f'{name}: {value}':<30}  # {printable(remark)}" for name, value, remark in _parameters(found)]
    return "\n".join([*comments, "/**:", "  ros__parameters:", *values])


def _usable(found: Identification) -> dict[int, Axis]:
    return {i: axis for i, axis in enumerate(found.axes) if axis and axis.follows and axis.fit.model.gain > 0}


def _parameters(found: Identification) -> Iterator[tuple[str, object, str]]:
    """Limits hold for what is sent, so those of a drive that delivers more than it is asked for are lower."""
    axes, declared = _usable(found), Parameters.declarations()

    def limit(name: str, axis: Axis, reached: float, share: float = 1.0) -> Iterator[tuple[str, object, str]]:
        value = math.floor(100 * reached * abs(share) / max(axis.fit.model.gain, 1.0) + 0.2) / 100
        if value or name == "vx_min":
            value = min(max(math.copysign(value, share) + 0.0, declared[name].low), declared[name].high)
            remark = f"{reached:.2f} {declared[name].unit} reached" + ", less a fifth" * (abs(share) < 1)
            yield name, float(value), remark if value else "it never reversed"

    if v := axes.get(LINEAR):
        yield from limit("vx_max", v, v.reached.forwards)
        yield from limit("vx_min", v, v.reached.backwards * bool((v.signal.commands < 0).any()), -1)
        yield from limit("ax_max", v, v.reached.speeding_up, RESERVE)
        yield from limit("ax_min", v, v.reached.braking, -RESERVE)
    if omega := axes.get(ANGULAR):
        yield from limit("wz_max", omega, max(omega.reached[:2]))
        yield from limit("az_max", omega, min(omega.reached[2:]), RESERVE)
    if axes:
        yield (
            "model_delay",
            round(model_delay(list(axes.values())), 2),
            "s; the lag and the gains are learnt on the way",
        )
    yield "enable_stamped_cmd_vel", str(found.is_stamped).lower(), f"the type of {found.commands}"


def model_delay(axes: list[Axis]) -> float:
    """The surer counts more. If they disagree it is the shorter, since more delay is learnt, but less is not."""
    weights = [(axis.fit.most.delay - axis.fit.least.delay) ** -2 for axis in axes]
    mean = np.average([axis.fit.model.delay for axis in axes], weights=weights)
    return float(min(mean, *(axis.fit.most.delay for axis in axes)))


def _table(found: Identification) -> Iterator[str]:
    columns = [["", "delay", "lag", "gain", "deadband", "command time-out", "clips commands at", "ramp up, down"]]
    columns[0].append("typical error")
    columns += [[NAMES[i], *_cells(axis, UNITS[i])] for i, axis in enumerate(found.axes) if axis and axis.follows]
    for row in zip(*columns, strict=True):
        yield f"{row[0]:<20}" + "".join(f"{cell:<36}" for cell in row[1:])


def _cells(axis: Axis, unit: str) -> Iterator[str]:
    model, least, most = axis.fit[:3]
    for name, suffix in (("delay", " s"), ("lag", " s"), ("gain", "")):
        best, low, high = (getattr(values, name) for values in (model, least, most))
        yield f"{best:.2f}{suffix} ({math.floor(100 * low) / 100:.2f} to {math.ceil(100 * high) / 100:.2f})"
    if model.deadband:
        low, high = max(least.deadband, 0), most.deadband
        yield f"{(low + high) / 2:.3f} {unit} ({low:.3f} to {high:.3f})"
    else:
        smallest = np.abs(axis.signal.commands[axis.signal.commands != 0]).min()
        yield f"none found (0 to {max(most.deadband, smallest):.3f})"
    yield _optional(f"{model.timeout:.2f} s", model.timeout)
    yield _optional(f"{model.top:.2f} {unit}", model.top)
    ramps = ", ".join(_optional(f"{ramp:.2f}", ramp) for ramp in (model.speeding_up, model.braking))
    yield _optional(f"{ramps} {unit}²", min(model.speeding_up, model.braking))
    yield f"{axis.fit.error:.3f} {unit}, by the {'twist' if axis.source == TWIST else 'poses'}"


def _optional(text: str, value: float) -> str:
    return text if math.isfinite(value) else "none found"


def _warnings(found: Identification) -> Iterator[str]:
    if not found.clock.is_recorders:
        yield f"{found.clock.remark()}. So the delay includes the time that odometry takes to arrive."
    for name, axis in zip(NAMES, found.axes, strict=True):
        if axis is None:
            continue
        model = axis.fit.model
        if not axis.follows:
            yield f"{name} does not follow its commands."
        elif model.gain < 0:
            yield f"{name} has the opposite sign of its commands. The controller cannot drive until that is put right."
        elif not drive.MIN_GAIN <= model.gain <= drive.MAX_GAIN or model.lag > max(drive.LAGS) + _TICK:
            yield (
                f"The gain or the lag of {name} is beyond what the controller learns: "
                f"{drive.MIN_GAIN} to {drive.MAX_GAIN}, and up to {max(drive.LAGS)} s."
            )
        if axis.follows and axis.fit.unexplained > _NOTICEABLE / 4:
            yield f"No model explains {name} for {axis.fit.unexplained:.0%} of the time in motion. Was the robot held?"
    for i, axis in _usable(found).items():
        if axis.fit.error > _NOTICEABLE * max(axis.reached[:2]):
            yield f"The fit of {NAMES[i]} is rough. Look at it with --plot."
    silences = [axis.signal.ages[axis.signal.commands != 0].max() for axis in _usable(found).values()]
    if max(silences, default=0) > 1 and all(math.isinf(axis.fit.model.timeout) for axis in _usable(found).values()):
        yield f"The base drove on for {max(silences):.1f} s without a command. Set its own time-out to 0.5 s or less."


def _gaps(found: Identification) -> Iterator[str]:
    axes = _usable(found)
    for i, (name, axis) in enumerate(zip(NAMES, found.axes, strict=True)):
        if i not in axes:
            yield f"The limits of {name}{'' if axis else ', which was never commanded'}. They keep their defaults."
    for i, axis in axes.items():
        commands, least, most = axis.signal.commands, axis.fit.least, axis.fit.most
        if most.delay - least.delay > 2 * _TICK:
            yield f"The delay of {NAMES[i]} to a tick. Record more sudden starts and stops."
        if most.gain - least.gain > _NOTICEABLE * axis.fit.model.gain:
            yield f"The gain of {NAMES[i]} to 5%. Hold each speed for a few seconds."
        if np.abs(commands[commands != 0]).min() > _NOTICEABLE * np.abs(commands).max():
            yield f"Whether a small {NAMES[i]} moves the robot. Creep, too."
        if not ((commands < 0).any() and (commands > 0).any()):
            yield f"The other direction of {NAMES[i]}."
        if _GENTLE * min(axis.reached[2:]) < max(axis.reached[:2]) and math.isinf(min(axis.fit.model[-2:])):
            yield f"How fast {NAMES[i]} can change, since it was driven gently. Start and stop at once."
    if unlimited := [NAMES[i] for i, axis in axes.items() if math.isinf(min(axis.fit.model[-2:]))]:
        yield f"The base's own acceleration limit for {' and '.join(unlimited)}. The values are what it was seen to do."
    yield "Wheel slip that odometry misses, another load or floor, and the speeds that the site allows."
    yield "The body: add robot_radius or footprint, or a disc of 0.3 m is assumed. With a lidar, add require_scan."
