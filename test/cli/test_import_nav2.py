import pytest
import yaml
from nav2_files import parameter_file, with_real_nav2, write

from agv_fbde_mpc.cli import main
from agv_fbde_mpc.files.parameter_file import read_parameter_file
from agv_fbde_mpc.parameters.controller import Parameters

LIMITS = ("vx_max", "vx_min", "wz_max", "wz_min", "ax_max", "ax_min", "az_max")
MPPI = {"plugin": "nav2_mppi_controller::MPPIController"}
RPP = {"plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"}
DWB = {"plugin": "dwb_core::DWBLocalPlanner"}
OTHER = {"plugin": "maker::OwnController"}
SHIM = {"plugin": "nav2_rotation_shim_controller::RotationShimController"}


@pytest.fixture
def imported(tmp_path, capsys):
    """The parameters as the controller reads them from the output, and the output's comments as one line."""

    def run(plugin=MPPI, *options, file=None, server=None, **nodes):
        server = {"FollowPath": plugin} | (server or {})
        file = file or parameter_file(tmp_path / "nav2.yaml", controller_server=server, **nodes)
        code, (out, err) = main(["import-nav2", str(file), *options]), capsys.readouterr()
        if code:
            assert code == 2 and not out
            raise ValueError(err)
        comments = " ".join(line.lstrip("# ") for line in out.splitlines() if line.startswith("#"))
        return Parameters.parse(read_parameter_file(write(tmp_path / "robot.yaml", out))), comments

    return run


@pytest.mark.parametrize(
    ("plugin", "expected"),
    [
        (MPPI, (0.5, -0.35, 1.9, -1.9, 0.5, -0.5, 1.5)),
        (
            MPPI | {"vx_max": 1, "vx_min": 0.0, "wz_max": "8e-1", "ax_max": 0.6, "ax_min": 0.9, "az_max": 2.0},
            (1, 0, 0.8, -0.8, 0.6, -0.9, 2),
        ),
        (RPP | {"desired_linear_vel": 0.7, "max_angular_accel": 1.1}, (0.7, 0, 1.8, -1.8, 0.5, -0.5, 1.1)),
        (
            RPP | {"desired_linear_vel": 0.7, "allow_reversing": True, "rotate_to_heading_angular_vel": 0.6},
            (0.7, -0.7, 0.6, -0.6, 0.5, -0.5, 1.5),
        ),
        (
            RPP
            | {"max_linear_vel": 0.9, "min_linear_vel": -0.2, "allow_reversing": True, "max_angular_vel": 1.2}
            | {"min_angular_vel": -0.7, "max_linear_accel": 0.4, "max_linear_decel": -0.8, "max_angular_decel": -1.0},
            (0.9, -0.2, 1.2, -0.7, 0.4, -0.8, 1),
        ),
        (
            DWB
            | {"max_vel_x": 0.8, "max_speed_xy": 0.6, "min_vel_x": 0.1, "max_vel_theta": 0.9, "acc_lim_x": 0.3}
            | {"decel_lim_x": -0.7, "acc_lim_theta": 2.0, "decel_lim_theta": -1.7},
            (0.6, 0, 0.9, -0.9, 0.3, -0.7, 1.7),
        ),
        (SHIM | {"primary_controller": DWB["plugin"], "max_vel_x": 0.2}, (0.2, 0, 1, -1, 0.5, -0.5, 1.5)),
        (SHIM | {"primary_controller": MPPI | {"vx_max": 0.2}}, (0.2, -0.35, 1.9, -1.9, 0.5, -0.5, 1.5)),
        (MPPI | {"max_vel_x": 0.1}, (0.5, -0.35, 1.9, -1.9, 0.5, -0.5, 1.5)),
        (OTHER, (0.5, -0.25, 1, -1, 0.5, -0.5, 1.5)),
        (
            OTHER | {"max_vel_x": 0.8, "min_vel_x": -0.1, "max_vel_theta": 0.6, "acc_lim_x": 0.2, "acc_lim_theta": 0.4},
            (0.8, -0.1, 0.6, -0.6, 0.2, -0.2, 0.4),
        ),
        (OTHER | {"vx_max": 0.9, "max_vel_x": 0.7, "max_vel_x_backwards": 0.2}, (0.7, -0.2, 1, -1, 0.5, -0.5, 1.5)),
        (OTHER | {"desired_linear_vel": 0.3, "allow_reversing": False}, (0.3, 0, 1, -1, 0.5, -0.5, 1.5)),
        (
            SHIM | {"primary_controller": OTHER["plugin"], "v_linear_max": 0.4, "v_angular_max": 0.7},
            (0.4, -0.2, 0.7, -0.7, 0.5, -0.5, 1.5),
        ),
    ],
)
def test_each_controllers_limits(plugin, expected, imported):
    p, _ = imported(plugin)
    assert tuple(getattr(p, name) for name in LIMITS) == expected


def test_of_the_controllers_limit_and_the_smoothers_the_tighter_counts(imported):
    smoother = {"max_velocity": [0.4, 0.0, 3.0], "max_decel": [-0.3, 0.0, -1.0]}
    p, _ = imported(MPPI | {"ax_max": 1.0, "ax_min": -1.0}, velocity_smoother=smoother)
    assert tuple(getattr(p, name) for name in LIMITS) == (0.4, -0.35, 1.9, -1.9, 1.0, -0.3, 1.0)


@pytest.mark.parametrize("costmap", ["local_costmap", "global_costmap"])
def test_the_body_and_the_sensors_that_mark_obstacles(costmap, imported):
    values = {
        "footprint": "[ [0.5, 0.3], [0.5, -0.3],\n [-.2, 0] ]",
        "robot_radius": 0.1,
        "footprint_padding": 0.08,
        "plugins": ["lasers", "cameras", "off"],
        "lasers": {
            "observation_sources": "front rear eraser",
            "front": {"topic": "<robot_namespace>/front/scan", "min_obstacle_height": 0.01},
            "rear": {"marking": True},
            "eraser": {"marking": False},
        },
        "cameras": {
            "plugin": "spatio_temporal_voxel_layer/SpatioTemporalVoxelLayer",
            "observation_sources": "depth",
            "depth": {"topic": "/depth/points", "min_obstacle_height": 0.15, "max_obstacle_height": 1.2},
        },
        "off": {"enabled": False, "observation_sources": "spare"},
        "unlisted": {"observation_sources": "old"},
    }
    p, _ = imported(**{costmap: values})
    assert p.footprint.tolist() == [[0.5, 0.3], [0.5, -0.3], [-0.2, 0]] and p.safety_margin == 0.08
    assert (p.scan_topics, p.cloud_topics, p.require_scan) == (("front/scan", "rear"), ("/depth/points",), True)
    assert (p.min_obstacle_height, p.max_obstacle_height) == (0.15, 1.2)


def test_a_robot_with_only_a_camera_waits_for_no_scan(imported):
    layer = {"observation_sources": "depth", "depth": {"data_type": "PointCloud2", "min_obstacle_height": 0.0}}
    p, _ = imported(local_costmap={"footprint": "[]", "robot_radius": 0.4, "obstacle_layer": layer})
    assert (p.scan_topics, p.cloud_topics, p.min_obstacle_height, p.robot_radius) == ((), ("depth",), 0.1, 0.4)


def test_a_source_with_no_settings_is_left_out_and_named(imported):
    layer = {"observation_sources": "nose tail", "nose": {"topic": "/nose"}}
    p, comments = imported(local_costmap={"obstacle_layer": layer})
    assert p.scan_topics == ("/nose",) and "no settings: tail." in comments and "waits for every" not in comments


def test_sensors_that_nav2_does_without_are_named(imported):
    layer = {"observation_sources": "a b c", "a.expected_update_rate": 0.3, "b.expected_update_rate": 0.0}
    p, comments = imported(local_costmap={"obstacle_layer": layer | {"c.data_type": "PointCloud2"}})
    assert (p.scan_topics, p.cloud_topics) == (("a", "b"), ("c",)) and "without any of b, c." in comments


@pytest.mark.parametrize("odd", ["\n", "\r", "\x85", "\u2028", "\u2029", "\x0b", "\x1b", "\0"], ids=ascii)
def test_no_name_leaves_its_comment(odd, imported):
    name = f"a{odd}    vx_max: 9"
    p, comments = imported(server={"odom_topic": name, name: 1, "controller_plugins": [name + "b"], name + "b": DWB})
    assert (p.vx_max, p.vx_min) == (0.5, 0) and comments.isprintable()


def test_the_chosen_controller_and_the_first_checkers(imported):
    server = {
        "controller_plugins": ["Fast", "Slow"],
        "Slow": MPPI | {"vx_max": 0.1, "model_delay_vx": 0.2},
        "goal_checker_plugins": ["fine", "coarse"],
        "fine": {"xy_goal_tolerance": 0.02, "yaw_goal_tolerance": 0.03},
        "coarse": {"xy_goal_tolerance": 1.0},
        "progress_checker_plugin": "patient",
        "patient.movement_time_allowance": 30,
    }
    p, comments = imported({}, "--controller", "Slow", server=server)
    assert (p.vx_max, p.model_delay, p.blocked_timeout) == (0.1, 0.2, 30)
    assert (p.xy_goal_tolerance, p.yaw_goal_tolerance) == (0.02, 0.03)
    assert "controller_server.coarse: xy_goal_tolerance" in comments and "controller_server.fine" not in comments


@pytest.mark.parametrize(
    ("given", "remark"),
    [
        ({"plugin": MPPI | {"batch_size": 9, "Goal": {"a": 1, "b": 2}}}, "FollowPath: Goal.*, batch_size"),
        ({"plugin": MPPI | {"motion_model": "Omni"}}, "sideways"),
        ({"plugin": DWB | {"max_vel_y": 0.3}}, "sideways"),
        ({"plugin": {"plugin": "teb::TebPlanner"}}, "TebPlanner is not MPPI, RPP or DWB"),
        ({"server": {"odom_topic": "a; b"}}, "odom_topic:='a; b'"),
        ({}, "does not give ax_max, az_max, footprint or robot_radius, scan_topics"),
        ({"local_costmap": {"plugins": ["sonar_layer"]}}, "does not see sonar_layer"),
        ({"local_costmap": {"obstacle_layer.observation_sources": "a"}}, "wz_max, scan_topics to Nav2's defaults"),
        (
            {"global_costmap": {"filters": ["zones"], "zones.plugin": "nav2_costmap_2d::KeepoutFilter"}},
            "keep-out zones",
        ),
        ({"server": {"odom_topic": "/wheels"}}, "odom_topic:=/wheels"),
    ],
)
def test_what_is_not_carried_over_is_listed(given, remark, imported):
    assert remark in imported(**given)[1]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"file": "nowhere.yaml"}, "nowhere.yaml: No such file"),
        ({"plugin": MPPI | {"vx_max": "0,5"}}, "FollowPath.vx_max must be a finite number, got '0,5'"),
        ({"plugin": MPPI | {"vx_max": True}}, "FollowPath.vx_max must be a finite number"),
        ({"local_costmap": {"obstacle_layer.observation_sources": "a " * 101}}, "limit of 100 observation_sources"),
        ({"plugin": DWB | {"max_vel_x": 50}}, "FollowPath.max_vel_x: vx_max must be"),
        ({"plugin": MPPI | {"motion_model": "car", "car": {"plugin": "mppi::AckermannMotionModel"}}}, "Ackermann"),
        ({"server": {"controller_plugins": ["Fast", "Slow"]}}, "name one with --controller"),
        ({"local_costmap": {"footprint": "[[1, 0], [0, 1]]"}}, "local_costmap.footprint: .*three corners"),
        ({"local_costmap": {"obstacle_layer": {"observation_sources": "a", "a.data_type": "Image"}}}, "a.data_type"),
        ({"local_costmap": {"obstacle_layer": {"observation_sources": "a", "a.topic": "$(var t)"}}}, r"a\.topic"),
    ],
)
def test_bad_input_is_named_and_nothing_is_printed(given, message, imported):
    with pytest.raises(ValueError, match=message):
        imported(**given)


@with_real_nav2
def test_nav2s_own_files(share, imported):
    files = list(share.glob("nav2_bringup/params/*.yaml"))
    assert files
    for file in files:
        nav2, (p, comments) = yaml.safe_load(file.read_text()), imported(file=file)
        plugin = nav2["controller_server"]["ros__parameters"]["FollowPath"]
        smoother = nav2.get("velocity_smoother", {}).get("ros__parameters", {"max_velocity": [99]})
        assert p.vx_max == min(plugin.get("vx_max") or plugin["max_vel_x"], smoother["max_velocity"][0])
        assert p.robot_radius == nav2["local_costmap"]["local_costmap"]["ros__parameters"]["robot_radius"]
        assert p.xy_goal_tolerance == 0.25 and p.scan_topics[0].endswith("scan") and p.require_scan
        assert "critics" in comments
