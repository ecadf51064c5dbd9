"""Where the next command will find the robot: with the drive as it was learnt, and in the worst case."""

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame, norm
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import Record, kernel
from agv_fbde_mpc.vehicle import command_log, drive, probing, stall
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.command_log import DURATION
from agv_fbde_mpc.vehicle.motion import as_pose, delivered, drive_on, possible_excess


@kernel
def predict_cases(memory: Record, motion: Record) -> None:
    learnt, (x, y, yaw), (ahead, left, turn) = memory.drive, as_pose(motion.pose), as_pose(memory.model.reckoned)
    usual, worst, release = motion.usual, motion.worst, drive.release(learnt)
    for i in range(2):
        usual.scale[i], usual.gain_uncertainty[i] = 1.0, motion.gain_uncertainty[i]
        usual.deadband[i], worst.scale[i] = learnt.gain[i] * learnt.deadband[i], release[i]
    _look_through_delay(memory, motion, (x, y, yaw), usual)
    for axis in range(3):
        motion.start[axis] = usual.start[axis]
    may_be_frozen = stall.metres(norm(ahead, left), turn) > 2 * memory.stall.least_move
    motion.has_worst = may_be_frozen or release[LINEAR] > 1 + motion.gain_uncertainty[LINEAR]
    if may_be_frozen:
        cos, sin = cos_sin(yaw)
        dx, dy = in_body_frame(ahead, left, cos, -sin)
        x, y, yaw = x + dx, y + dy, yaw + turn
    if motion.has_worst:
        _look_through_delay(memory, motion, (x, y, yaw), worst)
        worst.overrun[LINEAR] += probing.reserve(memory.probing, ahead)


@kernel
def _look_through_delay(memory: Record, motion: Record, pose: Pose, case: Record) -> None:
    """A drive with a lag has its speed times that lag to coast. From there on it does as it is told."""
    log, learnt, speeds = memory.log, memory.drive, memory.model.speed
    (x, y, yaw), delay = pose, memory.stated.model_delay + learnt.delay
    if learnt.lag > 0.0:
        x, y, yaw = drive_on(motion, x, y, yaw, speeds[LINEAR] * learnt.lag, speeds[ANGULAR] * learnt.lag)
    older = command_log.mean_command(log, delay, motion.latency_uncertainty + 1e-6)
    for i in range(2):  # a longer delay has more commands to come, and a longer lag coasts further
        fastest = motion.command[i]
        for speed in (learnt.gain[i] * older[i], speeds[i]):
            fastest = speed if abs(speed) > abs(fastest) else fastest
        uncertainty = motion.latency_uncertainty + case.gain_uncertainty[i] * (motion.latency_uncertainty + learnt.lag)
        case.overrun[i] = fastest * uncertainty * case.scale[i]
    back, duration = command_log.find(log, delay)
    while back >= 0 and duration > 1e-9:
        row = log.rows[command_log.index(log, back)]
        v, omega = learnt.gain[LINEAR] * row[LINEAR], learnt.gain[ANGULAR] * row[ANGULAR]
        x, y, yaw = drive_on(
            motion, x, y, yaw, delivered(case, LINEAR, v) * duration, delivered(case, ANGULAR, omega) * duration
        )
        case.overrun[LINEAR] += duration * possible_excess(case, LINEAR, v)
        case.overrun[ANGULAR] += duration * possible_excess(case, ANGULAR, omega)
        back -= 1
        duration = log.rows[command_log.index(log, back), DURATION]
    case.start[X], case.start[Y], case.start[YAW] = x, y, yaw
