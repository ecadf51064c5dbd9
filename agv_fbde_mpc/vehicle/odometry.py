"""The robot's pose in a frame that may drift but never jumps. What the sensors have seen is kept in that frame.

Where the odometry jumps after all, as the localised pose does when it has to serve for it, the frame jumps along.
"""

from agv_fbde_mpc.geometry.plane import compose, relative, wrap
from agv_fbde_mpc.geometry.pose import ORIGIN, Pose
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.vehicle import pose_filter
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.motion import as_pose, set_pose
from agv_fbde_mpc.vehicle.pose_filter import POSE_FILTER

ODOMETRY = layout(
    ("filter", POSE_FILTER),
    ("pose", 3),  # filtered, in the frame that it is reported in
    ("origin", 3),  # of that frame, in the one that never jumps
)


@kernel
def follow(odometry: Record, stated: Record, motion: Record, reported: Pose, expected: Pose) -> None:
    """`odometry.pose` arrives predicted by the step that is `expected`, and `motion.pose` filtered."""
    kalman, predicted = odometry.filter, as_pose(odometry.pose)
    step = pose_filter.measure_step(kalman, motion, reported, expected, stated.heading_lead)
    pose_filter.update(kalman, odometry.pose, reported, step, expected, motion.elapsed)
    if kalman.has_jumped:
        set_pose(odometry.origin, _frame_between(compose(as_pose(odometry.origin), predicted), reported))
    origin, result = as_pose(odometry.origin), motion.odometry
    pose = compose(origin, as_pose(odometry.pose))
    ahead, _, turn = relative(as_pose(result.pose), pose)
    result.velocity[LINEAR], result.velocity[ANGULAR] = motion.twist[LINEAR], motion.twist[ANGULAR]
    if kalman.ticks > 1:  # some bases report no twist
        result.velocity[LINEAR], result.velocity[ANGULAR] = ahead / motion.elapsed, wrap(turn) / motion.elapsed
    set_pose(result.pose, pose)
    set_pose(result.frame, _frame_between(as_pose(motion.pose), pose))
    set_pose(result.path_frame, _frame_between(compose(origin, reported), as_pose(motion.localised)))
    result.error = pose_filter.pose_error(kalman, stated.circumscribed_radius)


@inlined
def _frame_between(outer: Pose, inner: Pose) -> Pose:
    """Where one frame lies in another, from the same pose in both."""
    return compose(outer, relative(inner, ORIGIN))
