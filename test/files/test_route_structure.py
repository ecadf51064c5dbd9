"""Routes in YAML and JSON are read by their structure, exports by their topics, and nothing is misread in silence."""

import json
import math

import numpy as np
import pytest
import yaml

from agv_fbde_mpc import read_path
from agv_fbde_mpc.files.parameter_file import read_parameter_file
from agv_fbde_mpc.sim.scenario import load_scenario

TURN = np.linspace(0.2, 2.9, 12)
POSES = np.column_stack([3 + 4 * np.sin(TURN), -3 - 4 * np.cos(TURN), TURN]).round(6)
ROWS = POSES.tolist()


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_path, **options):
        (tmp_path / "route").write_text(content if isinstance(content, str) else yaml.dump(content, sort_keys=False))
        return reader(tmp_path / "route", **options)

    return read


def quaternion(yaw, order="xyzw"):
    return {part: {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}.get(part, 0.0) for part in order}


def rows(*columns, header=""):
    return header + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


POSITIONS = [
    lambda x, y: {"x": x, "y": y},
    lambda x, y: {"Y": y, "X": x, "Z": 0.1},
    lambda x, y: {"pos_x": str(x), "pos_y": str(y)},
    lambda x, y: {"x_mm": 1000 * x, "y_mm": 1000 * y},
    lambda x, y: {"position": {"x": x, "y": y, "z": 0}},
    lambda x, y: {"position": [x, y]},
    lambda x, y: {"point": [x, y, 0]},
    lambda x, y: {"location": f"{x}, {y}"},
    lambda x, y: {"translation": [x, y, 0.3]},
]
HEADINGS = [
    lambda a: {"yaw": a},
    lambda a: {"theta": math.degrees(a)},
    lambda a: {"headingDeg": math.degrees(a)},
    lambda a: {"orientation": a},
    lambda a: {"rotation": {"radians": a}},
    lambda a: {"Winkel": math.degrees(a)},
    lambda a: {"goal_yaw": a, "yaw_tolerance": 0.1},
    lambda a: {"orientation": quaternion(a)},
    lambda a: {"rotation": quaternion(a, "wz"), "yaw": a},
    lambda a: {"orientation": list(quaternion(a).values())},
    lambda a: {"quat": list(quaternion(a, "wxyz").values())},
    lambda a: {f"q{part}": value for part, value in quaternion(a).items()},
    lambda a: {"rpy": [0, 0, a]},
    lambda a: {"orientation": {"roll": 0, "pitch": 0.01, "yaw": a}},
    lambda a: {"euler_angles": {"x": 0, "y": 0, "z": a}},
]
EXTRAS = [
    lambda i, thing: thing,
    lambda i, thing: {"id": i, "name": f"stop {i}", "wait": True, **thing, "speed": 0.5, "actions": ["beep"]},
    lambda i, thing: {"header": {"frame_id": "map"}, "waypoint": thing, "velocity": {"x": 1, "y": 0}},
    lambda i, thing: {"node": thing, "color": [1, 0, 0]},
]
SEQUENCES = [
    lambda things: things,
    lambda things: {"version": 2, "frame_id": "map", "waypoints": things, "tolerance": [0.1, 0.2]},
    lambda things: {"mission": {"routes": [{"name": "round", "stops": things}]}},
    lambda things: {"waypoints": {f"waypoint{i}": thing for i, thing in enumerate(things)}},
    lambda things: {"count": len(things)} | {str(i + 1): thing for i, thing in enumerate(things)},
]
WRITERS = [
    yaml.dump,  # which sorts waypoint10 before waypoint2
    lambda tree: yaml.dump(tree, sort_keys=False, default_flow_style=None),
    lambda tree: yaml.dump(tree, default_flow_style=True),
    json.dumps,
    lambda tree: json.dumps(tree, indent=2),
]


@pytest.mark.parametrize("heading", range(len(HEADINGS)))
@pytest.mark.parametrize("position", range(len(POSITIONS)))
def test_any_position_with_any_heading_in_any_sequence(read, position, heading):
    rng = np.random.default_rng([position, heading])
    extra, sequence, write = (kinds[rng.integers(len(kinds))] for kinds in (EXTRAS, SEQUENCES, WRITERS))
    things = [extra(i, POSITIONS[position](x, y) | HEADINGS[heading](a)) for i, (x, y, a) in enumerate(ROWS)]
    assert read(write(sequence(things))).poses == pytest.approx(POSES)


THINGS = [{"x": x, "y": y, "yaw": a} for x, y, a in ROWS]
POINTS = [{"x": x, "y": y} for x, y, _ in ROWS]
X, Y, YAW = POSES.T.tolist()


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        json.dumps(ROWS),
        {"path": [[f"stop {i}", *row] for i, row in enumerate(ROWS)]},
        {"goals": [[[x, y, 0], list(quaternion(a).values())] for x, y, a in ROWS]},
        {"goals": [[x, y, 0, *quaternion(a).values()] for x, y, a in ROWS]},
        {"waypoints_x": X, "waypoints_y": Y, "waypoints_yaw": YAW, "speeds": [1, 2]},
        {"follower": {"ros__parameters": {"waypoints": str(ROWS), "max_speed": [1.0, 0.0]}}},
        {"units": "cm", "stops": [{"x": 100 * x, "y": 100 * y, "yaw": a} for x, y, a in ROWS]},
        dict(zip("zyxabcdefghi", ({"pose": row} for row in ROWS), strict=True)),
        {"points": POSES[:, :2].tolist(), "headings": YAW},
        {"positions": POSES[:, :2].tolist(), "orientations": [list(quaternion(a).values()) for a in YAW]},
        [{f"stop_{i}": thing} for i, thing in enumerate(THINGS)],
        "name: round\nspeed: 1\ntime,x,y,yaw\n" + "".join(f"12:00:01,{x},{y},{a}\n" for x, y, a in ROWS),
        "```json\n// the round\n" + json.dumps(THINGS, indent=2) + "\n```\n",
        rows(X, Y, YAW, header="x [m],y [m],yaw\nm,m,rad\n"),
        "\n".join(map(json.dumps, THINGS)),
        "A message was lost!!!\n\ttotal count: 1---\n" + yaml.dump_all(THINGS),
        yaml.dump_all([{"points": THINGS}] * 2),
        "usual: &usual {speed: 1}\nstops:\n"
        + "".join(f"- {{<<: *usual, x: {x}, y: {y}, th: {a}}}\n" for x, y, a in ROWS),
    ],
    ids=range(19),
)
def test_other_shapes(read, content):
    assert read(content).poses == pytest.approx(POSES)


@pytest.mark.parametrize("name", ["route.yaml", "route.json", "route"])
@pytest.mark.parametrize(
    "content",
    [
        *(sequence(THINGS) for sequence in SEQUENCES),
        ROWS,
        {"version": 3, "waypoints": ROWS},
        {"path": THINGS},
        {"follower": {"ros__parameters": {"waypoints": str(ROWS)}}},
        {"note": "long " * 30_000, "stops": THINGS},
    ],
    ids=range(10),
)
def test_the_command_line_takes_a_route_for_no_scenario(tmp_path, content, name):
    (tmp_path / name).write_text((json.dumps if name.endswith("json") else yaml.dump)(content))
    assert load_scenario(tmp_path / name).poses == pytest.approx(POSES)


@pytest.mark.parametrize("yaw", [0, 1e-3, 2, math.pi - 0.1, math.pi, -3])
def test_nav2s_panel_writes_w_first_whichever_way_the_poses_face(read, yaw):
    stop = {"orientation": list(quaternion(yaw, "wxyz").values())}
    content = {"waypoints": {f"waypoint{i}": {"pose": [i, 2, 0], **stop} for i in range(3)}}
    assert read(content).poses[:, 2] == pytest.approx([yaw] * 3)


@pytest.mark.parametrize("stray", [{"x": 1, "y": 2}, [1, 2, 0], {"pose": {"position": {"x": 1, "y": 2}}}, POINTS[:2]])
@pytest.mark.parametrize("sequence", SEQUENCES[1:4])
def test_a_position_elsewhere_is_never_passed_over(read, sequence, stray):
    with pytest.raises(ValueError, match=r"dock \(line \d+.*option key"):
        read(sequence(THINGS) | {"dock": stray})


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        ({"out": THINGS, "back": THINGS[::-1]}, "key", "back", POSES[::-1]),
        ({"stops": THINGS[:-1], "finish": THINGS[-1]}, "key", "stops,finish", POSES),
        ({"stops": POINTS, "final_yaw": 1}, "key", "stops", POSES[:, :2]),
        ({"stops": [{"pick": thing, "approach": POINTS[0]} for thing in THINGS]}, "key", "pick", POSES),
        ({"stops": {"x": X, "y": Y}, "end": {"yaw": 1}}, "key", "stops", POSES[:, :2]),
        ({"goal": THINGS[1], "start": THINGS[0]}, "key", "start,goal", POSES[:2]),
        ({"stops": {"p2": THINGS[0], "p1": THINGS[1], "p3": THINGS[2]}}, "key", "stops", POSES[:3]),
        ({"image": "map.pgm", "origin": ROWS[0]}, "key", "origin", POSES[:1]),
        ({"waypoints": POSES.ravel().tolist()}, "columns", "x,y,yaw", POSES),
        ([[x, y, 0, a] for x, y, a in ROWS], "columns", "x,y,_,yaw", POSES),
        ([[x, y, 0.7] for x, y, a in ROWS], "columns", "x,y", POSES[:, :2]),
        ([point | {"bearing": 90} for point in POINTS], "columns", "x,y", POSES[:, :2]),
        ([point | {"rotation": {"z": 0.5}} for point in POINTS], "columns", "x,y", POSES[:, :2]),
        ([thing | {"orientation": {"z": 0, "w": 1}} for thing in THINGS], "columns", "x,y,yaw", POSES),
        ([THINGS[0], *POINTS[1:]], "columns", "x,y", POSES[:, :2]),
        (rows(X, Y, Y, X, header="/a/pose/x,/a/pose/y,/b/x,/b/y\n"), "topic", "/a", POSES[:, :2]),
        (rows(X, Y, Y, X, header="/pose/x,/pose/y,/amcl_pose/x,/amcl_pose/y\n"), "topic", "amcl_pose", POSES[:, 1::-1]),
    ],
    ids=range(17),
)
def test_a_refusal_names_the_option_that_settles_it(read, content, option, value, expected):
    with pytest.raises(ValueError, match=f"option {option}"):
        read(content)
    assert read(content, **{option: value}).poses == pytest.approx(expected)


@pytest.mark.parametrize("sequence", SEQUENCES)
@pytest.mark.parametrize("damage", [{"x": "1.2.3"}, {"y": None}, {"yaw": "north"}, {"x": None, "y": None}])
def test_a_damaged_pose_is_reported_wherever_it_stands(read, sequence, damage):
    for row in (0, 5, 11):
        things = [thing | damage if i == row else thing for i, thing in enumerate(THINGS)]
        text = yaml.dump(sequence([{"mark": i == row} | thing for i, thing in enumerate(things)]), sort_keys=False)
        with pytest.raises(ValueError, match=f"line {text[: text.index('true')].count(chr(10)) + 1}: "):
            read(text)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"waypoints": []}, "no poses"),
        ({"x": X, "y": Y[1:]}, "y has 11 values, but x has 12"),
        ([thing | {"frame_id": "map" if thing["yaw"] < 2 else "odom"} for thing in THINGS], "different frames"),
        ("a: {x: 1, y: 2}\nb: {x: 2, y: 2}\na: {x: 3, y: 2}\n", "line 3: 'a' is given twice"),
        ({"unit": "pixels", "points": POINTS}, "to metres first"),
        (rows([*range(12), "Total"], [*X, sum(X)], [*Y, sum(Y)], header="t,x,y\n"), "line 14: this row sums up"),
        (rows(X, Y, np.sin(TURN / 2), header="x,y,qz\n"), "'qz' is part of a quaternion"),
        ("a: &a [*a]", "no finished anchor"),
        (
            "a0: &a0 [0, 0]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9)),
            "limit of 1,000,000",
        ),
        ("a: " + "[" * 30 + "]" * 30, "nested deeper"),
        ([{"lat": 47.1, "lon": 8.5, "yaw": 0}] * 2, "project latitude"),
        (json.dumps({"type": "LineString", "coordinates": ROWS}), "GeoJSON"),
        ('<?xml version="1.0"?>\n<kml>\n8.5,47.3,0\n8.7,47.4,0\n</kml>', "KML"),
    ],
    ids=range(13),
)
def test_refusals(read, content, cause):
    with pytest.raises(ValueError, match=f"route: .*{cause}"):
        read(content)


FORMS = [
    rows,
    lambda *columns: rows(*columns, header=",".join("xyz"[: len(columns)]) + "\n"),
    lambda *columns: np.column_stack(columns).tolist(),
    lambda *columns: [{"position": dict(zip("xyz", row, strict=False))} for row in np.column_stack(columns).tolist()],
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(6))
def test_degrees_are_no_metres_anywhere_on_earth(read, form, seed):
    rng = np.random.default_rng(seed)
    place = rng.permutation(rng.choice([-1, 1], 2) * rng.uniform([1, 6], [70, 179]))
    degrees = (place + POSES[:, :2] * 10 ** rng.uniform(-5, -2)).round(7)
    with pytest.raises(ValueError, match=r"project latitude.*option columns"):
        read(form(*degrees.T))
    assert read(form(*degrees.T), columns="x[m],y[m]").poses == pytest.approx(degrees)
    assert len(read(form(*(place + POSES[:, :2] / 20).T)).poses) == 12


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("height", [0, 0.56, 1.2 + 1e-4 * np.sin(7 * TURN)], ids=range(3))
@pytest.mark.parametrize("middle", [0, 3.1, 40])
def test_a_height_in_the_middle_is_refused_even_where_the_third_looks_like_a_yaw(read, form, height, middle):
    x, z = TURN, middle + 0.3 * np.sin(2 * TURN)
    with pytest.raises(ValueError, match=r"height.*option columns"):
        read(form(x, height + 0 * x, z))
    assert read(form(x, height + 0 * x, z), columns="x,_,y").poses == pytest.approx(np.column_stack([x, z]))


@pytest.mark.parametrize("half_turn", [3.14, 180])
def test_a_line_along_x_is_no_height(read, half_turn):
    x, yaw = [0, 1, 2, 3, 3, 3, 2, 1], half_turn * np.array([0, 0, 0, 0, 0.5, 1, 1, 1])
    assert read(rows(x, [2] * 8, yaw)).poses[-1] == pytest.approx([1, 2, math.pi], abs=0.01)
    assert len(read(rows(range(8), [2] * 8, 0.1 * np.arange(8), header="x,y,z\n")).poses) == 8  # up a ramp


def test_the_trace_of_a_robot_that_hardly_moved_is_no_degrees(read):
    text = rows(40 + TURN / 1e3, 9 + TURN / 1e3, header="# agv-mpc trace version 1\nx,y\n")
    assert len(read(text).poses) == 12


def test_euroc(read):
    header = "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z [], "
    header += "v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], b_w_RS_S_x [rad s^-1], b_w_RS_S_y [rad s^-1]\n"
    stamps, turns = 1403636580 * 10**9 + 10**8 * np.arange(12), [quaternion(a, "wxyz").values() for a in YAW]
    poses, times = read(rows(stamps, X, Y, [1] * 12, *zip(*turns, strict=True), Y, X, Y, X, header=header))
    assert poses == pytest.approx(POSES)
    assert times == pytest.approx(0.1 * np.arange(12), abs=1e-6)


@pytest.mark.parametrize("parts", [("yaw",), ("yaw", "yaw_deg"), ("w", "x", "y", "yaw", "z")])
@pytest.mark.parametrize("others", [1, 300])
def test_plotjuggler_interleaves_its_topics(read, parts, others):
    names = ["/cmd_vel/linear/x", "/cmd_vel/linear/y", "/imu/orientation/w", "/imu/orientation/z"]
    names += ["/odom/header/stamp/nanosec", "/odom/pose/covariance/[0;0]"]
    names += [f"/odom/pose/pose/orientation/{part}" for part in parts] + [f"/odom/pose/pose/position/{c}" for c in "xy"]
    text = ",".join(["__time", *names]) + "\n"
    for i, (x, y, a) in enumerate(ROWS):
        turn = quaternion(a) | {"yaw": a, "yaw_deg": math.degrees(a)}
        text += f"{1.7e9 + i},0.4,0,0.6,0.8{',' * (len(names) - 4)}\n" * others
        text += f"{1.7e9 + i + 0.5},,,,,{i**2}000000,0.1,{','.join(str(turn[part]) for part in parts)},{x},{y}\n"
    poses, times = read(text)
    assert poses == pytest.approx(POSES)
    assert times == pytest.approx(np.arange(12))


def test_a_tables_heading_is_found_under_any_name_but_a_gear_is_none(read):
    assert read(rows(X, Y, [1] * 12, YAW, header="x,y,direction,phi\n")).poses == pytest.approx(POSES)
    assert read(rows(X, Y, [1] * 12, range(12), header="x,y,direction,id\n")).poses.shape == (12, 2)


def test_only_our_own_sections_must_not_repeat_a_key(read):
    ours, theirs = "mpc_controller:\n  ros__parameters:\n    vx_max: 1\n", "amcl:\n  ros__parameters: {a: 1, a: 2}\n"
    assert read(theirs + ours + theirs, read_parameter_file) == {"vx_max": 1}
    nested = "left:\n  mpc_controller:\n    ros__parameters: {vx_max: 1}\nleft:\n  amcl:\n    ros__parameters: {a: 1}\n"
    assert read(nested, read_parameter_file) == {"vx_max": 1}
    for content in (theirs + ours + "    vx_max: 2\n", ours + theirs + ours, "vx_max: 1\nvx_max: 2\n"):
        with pytest.raises(ValueError, match="'vx_max' is given twice"):
            read(content, read_parameter_file)


def test_degrees_with_three_decimals_are_refused_and_a_typed_nudge_is_not(read):
    with pytest.raises(ValueError, match="project latitude"):
        read("52.520,13.405\n52.523,13.405\n52.523,13.419\n")
    assert read("52.523,13.405\n52.573,13.405\n").poses.tolist() == [[52.523, 13.405], [52.573, 13.405]]


def test_long_runs_of_spaces_and_digits_are_read(read):
    gap = " " * 99_000
    assert read(f"x y\n0 0\n{gap}1 1\n2{gap}2\n").poses.tolist() == [[0, 0], [1, 1], [2, 2]]
    assert read(f"- {{x: 1, y: 2, name: {'1' * 10**6}x}}\n- {{x: 3, y: 4}}\n").poses.tolist() == [[1, 2], [3, 4]]
