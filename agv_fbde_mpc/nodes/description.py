"""The nodes of a simulated run and their parameters, for the launch file and for plain subprocesses alike."""

import importlib.util
import json
from typing import Any

from agv_fbde_mpc.sim.scenario import Scenario, load_scenario

FIRST_TICK = 1.0  # ROS time at which a lockstep run starts; zero means that there is no clock yet
LEADER = "agv_simulator"  # the run is over when this node exits


def scan_topic(lidar: str) -> str:
    """One for each lidar. On a shared one, the order of a scan and the tick would be a race."""
    return lidar.replace("laser", "scan")


def world_frame(scenario: Scenario) -> str:
    """Odometry that drifts needs a transform from `map`. Without tf, the localised pose is sent in its place."""
    return "map" if scenario.drive.drift.any() and importlib.util.find_spec("tf2_msgs") else "odom"


def simulation(
    scenario: str, lockstep: bool = True, output_dir: str = "", watched: bool = False
) -> dict[str, dict[str, Any]]:
    """Parameters by executable. ValueError says what is wrong with the scenario, before any node starts.

    A `watched` run keeps to real time, and goes on after its end.
    """
    loaded = load_scenario(scenario)
    controller = {
        name: json.dumps(value) if isinstance(value, list | dict) else value  # a ROS parameter cannot nest
        for name, value in loaded.controller.items()
        if value is not None
    }
    controller |= {"use_sim_time": lockstep, "autostart": True, "use_path_topics": True}
    controller |= {"global_frame": world_frame(loaded)}
    controller |= dict.fromkeys(("use_map_topic", "use_keepout_topic", "use_speed_mask_topic"), False)
    mounts = {name: lidar.mount.tolist() for name, lidar in loaded.lidars.items()}
    controller |= {
        "require_scan": bool(mounts),
        "sensor_mounts": json.dumps(mounts),
        "scan_topics": json.dumps(list(map(scan_topic, mounts))),
        "cloud_topics": "[]",
    }
    return {
        "mpc_controller": controller,
        LEADER: {
            "scenario": scenario,
            "lockstep": lockstep,
            "output_dir": output_dir,
            "real_time_factor": 1.0 if watched else 0.0,
            "exit_at_end": not watched,
            "enable_stamped_cmd_vel": loaded.parameters.enable_stamped_cmd_vel,
        },
        "path_publisher": {
            "path": scenario,
            "frame_id": world_frame(loaded),
            "start_time": FIRST_TICK if lockstep else 0.0,
        },
    }
