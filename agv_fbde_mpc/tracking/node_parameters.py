"""Parameters that only the ROS node acts on. The library accepts them too, so one file serves both."""

from dataclasses import dataclass

from agv_fbde_mpc.tracking.declaration import ParameterSet, declare


@dataclass(frozen=True, eq=False)
class NodeParameters(ParameterSet):
    use_sim_time: bool = declare(False, "Take the time from `/clock`.")
    enable_stamped_cmd_vel: bool = declare(False, "Publish `TwistStamped` in place of `Twist`.", read_only=True)
    use_path_stamps: bool = declare(False, "Follow the stamps of the path's poses as a timed trajectory.")
