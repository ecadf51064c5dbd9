from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from nav2_files import TREE, expander, navigator_package, parameter_file, with_real_nav2, write

from agv_fbde_mpc.files.nav2.bringup import ACTION, KILTED, LYRICAL, Launch, derive, installed_version
from agv_fbde_mpc.files.nav2.trees import TreeCopies
from agv_fbde_mpc.files.nav2.zones import FILTERS, KEEP_OUT, SPEED
from agv_fbde_mpc.parameters.controller import Parameters

TEMPLATE = Path(__file__).parents[2] / "config" / "robot.yaml"
TO_POSE, THROUGH_POSES = "default_nav_to_pose_bt_xml", "default_nav_through_poses_bt_xml"
HUMBLE_VERSION, JAZZY_VERSION, KILTED_VERSION, LYRICAL_VERSION = "1.1.20", "1.3.9", "1.4.2", "1.5.1"


@pytest.fixture
def bring_up(tmp_path):
    def run(version=JAZZY_VERSION, robot=None, text=None, launch=None, **nodes):
        navigator_package(tmp_path, version)
        nav2 = tmp_path / "nav2.yaml"
        write(nav2, text) if text is not None else parameter_file(nav2, **({"controller_server": {}} | nodes))
        robot_file = parameter_file(tmp_path / "robot.yaml", mpc_controller=robot or {})
        return derive(nav2, robot_file, tmp_path / "derived", expander(tmp_path), Launch(**launch or {}))

    return run


def navigator_of(bringup):
    return yaml.safe_load(bringup.nav2_file.read_text())["bt_navigator"]["ros__parameters"]


def robot_of(bringup):
    """As ROS gives it to the node, in any namespace."""
    return Parameters.parse(yaml.safe_load(bringup.robot_file.read_text())["/**"]["ros__parameters"])


def servers(tree):
    return [node.get("server_name") for node in ElementTree.parse(tree).iter() if "server_name" in node.attrib]


def copy_of(tree, tmp_path):
    return TreeCopies(tmp_path / "derived", ACTION, 1000, expander(tmp_path)).of_file(tree)


@pytest.mark.parametrize(
    ("node", "expected"),
    [
        ("<FollowPath/>", [ACTION]),
        ("<CancelControl/>", [ACTION]),
        ('<Action ID="FollowPath"/>', [ACTION]),
        ('<FollowPath server_name=""/>', [ACTION]),
        ("<FollowPath server_name='/cart/follow_path'/>", [ACTION]),
        ('<FollowPath server_name="follow_rail"/>', ["follow_rail"]),
        ('<SubTree ID="FollowPath"/><Spin name="FollowPath"/><!-- <FollowPath/> -->', []),
    ],
)
def test_only_the_clients_of_the_controller_server_are_redirected(node, expected, tmp_path):
    model = '<TreeNodesModel><Action ID="FollowPath"/></TreeNodesModel>'
    tree = write(tmp_path / "tree.xml", f"<root><BehaviorTree><Sequence>{node}</Sequence></BehaviorTree>{model}</root>")
    assert servers(copy_of(tree, tmp_path)) == expected


def test_a_tree_that_only_nav2s_parser_would_take_keeps_its_meaning(tmp_path):
    nodes = '<Script code="a < 1 && b &gt; 2" name="Tür"/><FollowPath server_timeout="10"/>'
    text = f'\n<!-- ---- -->\n<?xml version="1.0"?><root><BehaviorTree>{nodes}</BehaviorTree></root>'
    (tmp_path / "tree.xml").write_text(text, encoding="utf-8")
    script, follow = ElementTree.parse(copy_of(tmp_path / "tree.xml", tmp_path)).find("BehaviorTree")
    assert script.attrib == {"code": "a < 1 && b > 2", "name": "Tür"} and follow.get("server_timeout") == "1000"


def test_a_comments_marks_in_an_attribute_are_text_and_so_are_quotes_in_a_comment(tmp_path):
    nodes = """<A a="<!--" b='<?'/><FollowPath/><!-- x="it's --><B a="--> ?>" b="<!-- c -->"/><![CDATA[ <!-- ]]>"""
    tree = write(tmp_path / "tree.xml", f"<!DOCTYPE root><root><BehaviorTree>{nodes}</BehaviorTree></root>")
    copied = [node.attrib for node in ElementTree.parse(copy_of(tree, tmp_path)).find("BehaviorTree")]
    assert copied == [{"a": "<!--", "b": "<?"}, {"server_name": ACTION}, {"a": "--> ?>", "b": "<!-- c -->"}]


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        ("\n" + "<!--" * 400_000, "line 2: <!-- is never closed"),
        ("<?" * 400_000, r"<\? is never closed"),
        ("<A a='" + "<A b=" * 300_000, "not valid XML"),
        ("<A>" * 500 + "</A>" * 500, "deeper than the limit of 500 levels"),
        ("<A>" * 200_000 + "</A>" * 200_000, "deeper than the limit of 500 levels"),
        ('<include ros_pkg="a)$(env HOME" path="b.xml"/>', "ros_pkg must be a package's name"),
    ],
    ids=range(6),
)
def test_an_odd_tree_is_refused_with_its_name_and_the_cause(inside, message, tmp_path):
    with pytest.raises(ValueError, match=rf"tree\.xml: .*{message}"):
        copy_of(write(tmp_path / "tree.xml", f"<root>{inside}</root>"), tmp_path)


def test_the_deepest_tree_is_copied_at_the_end_of_the_longest_chain_of_includes(tmp_path):
    for i in range(51):
        write(tmp_path / f"{i}.xml", f'<root><include path="{i + 1}.xml"/></root>')
    write(tmp_path / "51.xml", f"<root><BehaviorTree>{'<A>' * 497}<FollowPath/>{'</A>' * 497}</BehaviorTree></root>")
    assert servers(copy_of(tmp_path / "1.xml", tmp_path).with_name("51.xml")) == [ACTION]
    with pytest.raises(ValueError, match="deeper than the limit of 50 files"):
        copy_of(tmp_path / "0.xml", tmp_path)


def test_the_robots_text_reaches_the_node_as_it_was(bring_up):
    name = 'Süd \U0001f69a "a" \\n \u2028 \x85\x7f\n.yaml'
    assert robot_of(bring_up(robot={"map_file": name})).map_file == name


@pytest.mark.parametrize("place", ['path="../parts/drive.xml"', 'ros_pkg="parts" path="drive.xml"'])
def test_included_trees_are_redirected_too_even_in_a_circle(place, tmp_path):
    main = write(tmp_path / "trees/main.xml", f"<root><include {place}/></root>")
    write(tmp_path / "parts/drive.xml", TREE.replace("</root>", '<include path="../trees/main.xml"/></root>'))
    include = ElementTree.parse(copy_of(main, tmp_path)).find("include")
    assert list(include.attrib) == ["path"] and servers(include.get("path")) == [ACTION] * 2


@pytest.mark.parametrize("version", [HUMBLE_VERSION, JAZZY_VERSION, KILTED_VERSION, LYRICAL_VERSION])
def test_the_users_tree_and_the_installed_one_are_derived_and_left_as_they_were(version, bring_up, tmp_path):
    own = write(tmp_path / "site/own.xml", TREE.replace("<CancelControl/>", ""))
    given = {TO_POSE: "$(find-pkg-share site)/own.xml", "default_server_timeout": 20, "default_cancel_timeout": 3000}
    navigator = navigator_of(bring_up(version, bt_navigator=given))
    assert servers(navigator[TO_POSE]) == [ACTION] and servers(navigator[THROUGH_POSES]) == [ACTION] * 2
    assert (navigator["default_server_timeout"], navigator["default_cancel_timeout"]) == (1000, 3000)
    assert servers(own) == [] and ("bt_search_directories" in navigator) == (version == LYRICAL_VERSION)


@pytest.mark.parametrize(
    ("smoother", "frequency", "timeout"), [({}, 20, 0.25), ({"velocity_timeout": 0.1}, 20, 0.1), ({}, 5, 0.6)]
)
def test_the_smoother_soon_stops_repeating_a_dead_controllers_command(smoother, frequency, timeout, bring_up):
    bringup = bring_up(robot={"controller_frequency": frequency}, velocity_smoother=smoother)
    derived = yaml.safe_load(bringup.nav2_file.read_text())["velocity_smoother"]["ros__parameters"]
    assert derived["velocity_timeout"] == timeout


def test_a_tree_named_by_its_id_is_found_among_the_copies(bring_up, tmp_path):
    write(tmp_path / "site/own.xml", TREE)
    given = {TO_POSE: "Main", "bt_search_directories": ["$(find-pkg-share site)"]}
    navigator = navigator_of(bring_up(LYRICAL_VERSION, bt_navigator=given))
    (folder,) = navigator["bt_search_directories"]
    assert navigator[TO_POSE] == "Main" and servers(Path(folder, "own.xml")) == [ACTION] * 2


@pytest.mark.parametrize(
    ("version", "stated", "stamped", "simulated"),
    [
        (HUMBLE_VERSION, True, False, False),
        (JAZZY_VERSION, None, False, False),
        (JAZZY_VERSION, True, True, True),
        (KILTED_VERSION, None, True, False),
        (KILTED_VERSION, False, False, False),
        (LYRICAL_VERSION, None, True, False),
    ],
)
@pytest.mark.parametrize("node", ["controller_server", "/**"])
def test_the_message_type_and_the_clock_are_the_controller_servers(version, stated, stamped, simulated, node, bring_up):
    values = {} if stated is None else {"enable_stamped_cmd_vel": stated, "use_sim_time": stated}
    p = robot_of(bring_up(version, robot={"use_path_topics": True}, **{node: values}))
    assert (p.enable_stamped_cmd_vel, p.use_sim_time, p.use_path_topics) == (stamped, simulated, False)
    assert robot_of(bring_up(version, launch={"use_sim_time": True})).use_sim_time


def test_the_controller_serves_the_trees_and_the_clients_of_follow_path(bring_up):
    assert robot_of(bring_up(robot={"action_name": "drive"})).action_name == (ACTION, "follow_path")


def test_the_topics_are_the_controller_servers(bring_up):
    topics = bring_up(controller_server={"odom_topic": "<robot_namespace>/odometry/filtered"}).topics
    assert topics == {"odom": "odometry/filtered", "speed_limit": "speed_limit", "cmd_vel_out": "cmd_vel"}
    assert bring_up(collision_monitor={"cmd_vel_out_topic": "base/cmd"}).topics["cmd_vel_out"] == "base/cmd"


@pytest.mark.parametrize(
    ("robot", "smoother", "expected"),
    [
        ({}, {}, {}),
        ({"vx_max": 2.0}, {}, {"vx_max": 0.5, "vx_min": -0.5}),
        ({"az_max": 0.0}, {}, {"az_max": 3.2}),
        ({}, {"max_decel": [-0.2, 0, -1.0], "max_accel": [9, 0, 1.2]}, {"ax_min": -0.2, "az_max": 1.0}),
        ({}, {"min_velocity": [0, 0, 0, 0, 0, -0.4]}, {"vx_min": 0.0, "wz_min": -0.4}),
    ],
)
def test_no_limit_is_more_than_the_smoother_lets_through(robot, smoother, expected, bring_up):
    bringup = bring_up(robot=robot, velocity_smoother=smoother)
    assert {name: value for name, value, _ in bringup.tightened} == expected
    assert vars(robot_of(bringup)).items() >= (robot | expected).items()
    assert not bring_up(robot=robot, velocity_smoother=smoother, launch={"smoothed": False}).tightened


@pytest.mark.parametrize("costmap", ["local_costmap", "global_costmap"])
@pytest.mark.parametrize(
    ("enabled", "mask_given", "robot", "reads"),
    [
        (True, False, {}, True),
        (False, True, {}, False),
        ("KEEPOUT_ZONE_ENABLED", False, {}, False),
        ("KEEPOUT_ZONE_ENABLED", True, {}, True),
        (True, False, {"keepout_file": "mask.yaml"}, False),
        (True, False, {"use_keepout_topic": False}, False),
    ],
)
def test_the_controller_reads_the_mask_that_nav2_obeys(costmap, enabled, mask_given, robot, reads, bring_up):
    zones = {"plugin": "nav2_costmap_2d::KeepoutFilter", "enabled": enabled, "filter_info_topic": "/zones_info"}
    nodes = {
        costmap: {"filters": ["zones"], "zones": zones},
        "a_speed_server": {"filter_info_topic": "speed_info", "mask_topic": "speeds"},
        "b_zone_server": {"filter_info_topic": "zones_info", "mask_topic": "/zones"},
    }
    bringup = bring_up(robot=robot, launch={"masks_given": (KEEP_OUT,) * mask_given}, **nodes)
    assert robot_of(bringup).use_keepout_topic == reads
    assert not reads or bringup.topics["keepout_filter_mask"] == "/zones"


@pytest.mark.parametrize(
    ("server", "expected"),
    [
        ({"type": 1, "base": 100.0, "multiplier": -1.0}, ("percent", 100, -1)),
        ({"type": 2, "multiplier": 0.01}, ("m/s", 0, 0.01)),
        ({"type": 1}, ("percent", 0, 1)),
        ({"type": 1, "filter_info_topic": "another"}, None),
    ],
)
def test_the_speed_mask_is_read_only_with_the_scale_that_nav2_gives_it(server, expected, bring_up):
    slow = {"plugin": "nav2_costmap_2d::SpeedFilter", "enabled": "SPEED_ZONE_ENABLED", "filter_info_topic": "info"}
    nodes = {"global_costmap": {"filters": ["slow"], "slow": slow}}
    nodes["speed_server"] = {"filter_info_topic": "info", "mask_topic": "speeds"} | server
    assert not robot_of(bring_up(**nodes)).use_speed_mask_topic
    p = robot_of(bringup := bring_up(launch={"masks_given": (SPEED,)}, **nodes))
    assert p.use_speed_mask_topic == bool(expected)
    if expected:
        assert (p.speed_mask_unit, p.speed_mask_base, p.speed_mask_multiplier) == expected
        assert bringup.topics["speed_filter_mask"] == "speeds"


def test_all_else_reaches_nav2_as_its_own_bring_up_would_load_it(bring_up):
    text = "amcl:\n  ros__parameters: {a: 1, a: 2, b: 1e-3, c: 0x10, d: '5', e: $(var x), f: [1.0, 2.0]}\n"
    text += "controller_server:\n  ros__parameters: {}\n"
    derived = yaml.safe_load(bring_up(text=text).nav2_file.read_text())
    assert derived.pop("bt_navigator") and derived.pop("velocity_smoother") and derived == yaml.safe_load(text)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"text": TEMPLATE.read_text()}, r"nav2\.yaml: expected Nav2's parameters"),
        ({"text": "bt_navigator:\n\tros__parameters: {}"}, "line 2.*tabs"),
        ({"robot": {"FollowPath": {"vx_max": 1}}}, r"robot\.yaml: most of its parameters are not the controller's"),
        ({"robot": {"vx_max": -1}}, r"robot\.yaml: vx_max must be"),
        ({"bt_navigator": {TO_POSE: "/nowhere/tree.xml"}}, "/nowhere/tree.xml: No such file"),
        ({"bt_navigator": {TO_POSE: "$(find-pkg-share site)/cut.xml"}}, r"cut\.xml: not valid XML.*line 2"),
        ({"bt_navigator": {TO_POSE: "$(find-pkg-share nav2_bt_navigator)/package.xml"}}, "expected a behaviour tree"),
        ({"bt_navigator": {"default_server_timeout": "long"}}, "bt_navigator.default_server_timeout must be"),
        ({"velocity_smoother": {"max_decel": [-1.0]}}, "max_decel must have 3 or 6 numbers"),
    ],
)
def test_bad_input_is_named(given, message, bring_up, tmp_path):
    write(tmp_path / "site/cut.xml", TREE[:-20])
    with pytest.raises(ValueError, match=message):
        bring_up(**given)


@with_real_nav2
def test_nav2s_own_parameters_change_only_for_the_navigator_and_the_smoothers_time_out(share, tmp_path):
    version, files = installed_version(expander(share)), list(share.glob("nav2_bringup/params/*.yaml"))
    assert files
    for file in files:
        bringup = derive(file, TEMPLATE, tmp_path / file.stem, expander(share), Launch())
        before, after = yaml.safe_load(file.read_text()), yaml.safe_load(bringup.nav2_file.read_text())
        old, new = (document.pop("bt_navigator")["ros__parameters"] for document in (before, after))
        before.setdefault("velocity_smoother", {"ros__parameters": {}})["ros__parameters"]["velocity_timeout"] = 0.25
        changed = {name for name in old if old[name] != new[name]}
        assert before == after and all(name.endswith(("_timeout", "_directories")) for name in changed)
        assert servers(new[TO_POSE]) == servers(new[THROUGH_POSES]) == [ACTION]
        assert robot_of(bringup).enable_stamped_cmd_vel == (version >= KILTED)
        masked = derive(file, TEMPLATE, tmp_path / "masked", expander(share), Launch(masks_given=FILTERS))
        p = robot_of(masked)
        assert (p.use_speed_mask_topic, p.speed_mask_base, p.speed_mask_multiplier) == (version >= KILTED, 100, -1)
        assert not robot_of(bringup).use_keepout_topic and robot_of(masked).use_keepout_topic == (version >= KILTED)
        assert version < LYRICAL or str(Path(new[TO_POSE]).parent) in new["bt_search_directories"]


@with_real_nav2
def test_nav2s_own_trees_change_only_in_their_server(share, tmp_path):
    trees = list(share.glob("nav2_bt_navigator/behavior_trees/*.xml"))
    assert trees
    for tree in trees:
        before, after = (ElementTree.parse(file).iter() for file in (tree, copy_of(tree, tmp_path)))
        for old, new in zip(before, after, strict=True):
            added = {"server_name": ACTION} if old.tag in ("FollowPath", "CancelControl") else {}
            assert (new.tag, new.attrib) == (old.tag, old.attrib | added)
