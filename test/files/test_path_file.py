"""Every way of writing down one path gives that path, or a message that names the cause."""

import io
import json
import math

import numpy as np
import pytest
import yaml

from agv_fbde_mpc import read_path
from agv_fbde_mpc.files import path_file
from agv_fbde_mpc.files.path_file import array_file, dump, table

TURN = np.linspace(0.1, 2.9, 12)
POSES = np.column_stack([1200 + 4 * np.sin(TURN), -3 - 4 * np.cos(TURN), TURN]).round(4)
X, Y, YAW = POSES.T
ZERO, T, QZ, QW, DEGREES = 0 * X, 0.5 * np.arange(12), np.sin(YAW / 2), np.cos(YAW / 2), np.degrees(YAW)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        file = tmp_path / "route"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_path(file, **options)

    return read


def text(*columns, header=None, separator=",", form="{:.10g}".format):
    rows = [separator.join(v if isinstance(v, str) else form(v) for v in row) for row in zip(*columns, strict=True)]
    return "\n".join(([] if header is None else [header.replace(",", separator)]) + rows) + "\n"


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def message(poses=POSES):
    def pose(t, x, y, yaw):
        return {
            "header": {"stamp": {"sec": 1_700_000_000 + int(t), "nanosec": int(t % 1 * 1e9)}, "frame_id": "map"},
            "pose": {
                "position": {"x": x, "y": y, "z": 0.0},
                "orientation": {"x": 0.0, "y": 0.0, "z": math.sin(yaw / 2), "w": math.cos(yaw / 2)},
            },
        }

    header = {"stamp": {"sec": 7, "nanosec": 0}, "frame_id": "map"}
    return {"header": header, "poses": [pose(0.5 * i, *row) for i, row in enumerate(poses.tolist())]}


def echo(content):
    return yaml.dump(content, sort_keys=False) + "---\n"


CLEAN = text(X, Y, YAW, header="x,y,yaw")
SEPARATORS = [",", ", ", ";", "\t", "|", " ", "   ", " \t"]


@pytest.mark.parametrize("separator", SEPARATORS)
@pytest.mark.parametrize(
    ("header", "columns"),
    [
        (None, (X, Y, YAW)),
        (None, (X, Y, DEGREES)),
        (None, (["dock"] * 12, X, Y, YAW)),
        (None, (X, Y, ZERO, ZERO, ZERO, QZ, QW)),
        (None, (X, Y, ZERO, QW, ZERO, ZERO, QZ)),
        ("# timestamp,tx,ty,tz,qx,qy,qz,qw", (T, X, Y, ZERO, ZERO, ZERO, QZ, QW)),
        ("# y,x,theta", (Y, X, YAW)),
        ("% columns: y,x,theta", (Y, X, YAW)),
        ("Heading,Y,X", (DEGREES, Y, X)),
        ('"x","y","z","yaw","v","w"', (X, Y, ZERO, YAW, T, T)),
        ("X (mm),Y [cm],θ (°)", (1000 * X, 100 * Y, DEGREES)),
        ("s_m,x_m,y_m,psi_rad,vx_mps", (T, X, Y, YAW, T)),
        ("x,y,yaw\nmm,mm,deg", (1000 * X, 1000 * Y, DEGREES)),
        ("posX,posY,yawDeg,ref_yaw_rate", (X, Y, DEGREES, T)),
        ("x,y,ref_x,ref_y,yaw", (X, Y, T, T, YAW)),
        ("qw,qz,northing,easting", (-2 * QW, -2 * QZ, Y, X)),
        ("x,y,z,w", (X, Y, QZ, QW)),
        ("x,y,z,x,y,z,w", (X, Y, ZERO, ZERO, ZERO, QZ, QW)),
        ("%time,field.pose.position.x,field.pose.position.y,orientation.z,orientation.w", (T, X, Y, QZ, QW)),
    ],
)
def test_layouts(read, header, columns, separator):
    assert read(text(*columns, header=header, separator=separator)).poses == pytest.approx(POSES)


@pytest.mark.parametrize("header", [None, "x,y,yaw"])
@pytest.mark.parametrize("separator", SEPARATORS)
@pytest.mark.parametrize(
    "change",
    [
        lambda s, gap: s.replace("\n", "\r\n").encode("utf-16"),
        lambda s, gap: s.replace("\n", "\r").encode("utf-16-be"),
        lambda s, gap: s.replace("-", "−").encode("utf-8-sig"),
        lambda s, gap: ("Größte Runde\n\n" + s).encode("cp1252"),
        lambda s, gap: f"Route 7 of hall 2 as driven on 2024-05-06\nspeed:{gap}1.5\n{s}",
        lambda s, gap: '# the "long way, 1, 2\n' + s.replace("\n", "\n// 3 4 5\n"),
        lambda s, gap: "\n" + s.replace("\n", f"\n \n{gap}{gap}\n"),
        lambda s, gap: s.replace("\n", f"{gap}\n"),
        lambda s, gap: s.replace("\n", "  # bay 4\n").rstrip(),
    ],
)
def test_how_a_table_is_saved_changes_nothing(read, header, separator, change):
    assert (read(change(text(X, Y, YAW, header=header, separator=separator), separator)).poses == POSES).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("thousands", ["\xa0", "\u2019"])
def test_signs_in_units_and_numbers_survive_the_encoding(read, encoding, thousands):
    """Only the header tells that so small a yaw is in degrees."""
    rows = f"0;0;0;0;1\n500;1{thousands}000,5;0;2;1\n"
    path = read(f"Größte Runde\nt [µs];x;y;yaw [°];été\n{rows}".encode(encoding))
    assert path.poses == pytest.approx(np.array([[0, 0, 0], [1000.5, 0, math.radians(2)]]))
    assert path.times == pytest.approx([0, 500e-6])


@pytest.mark.parametrize("header", [None, "x,y,yaw"])
@pytest.mark.parametrize(
    ("separator", "form"),
    [
        *((separator, lambda v: str(v).replace(".", ",")) for separator in (";", "\t", " ")),
        (",", lambda v: f'"{v}"'.replace(".", ",")),
        (",", lambda v: f'"{v:,.4f}"'),
        (";", lambda v: f"{v:,.4f}".translate({44: ".", 46: ","})),
        (";", lambda v: f"{v:,.4f}".translate({44: "\xa0", 46: ","})),
        (",", lambda v: f"{v:+.8E}"),
    ],
)
def test_numbers_of_any_country(read, header, separator, form):
    assert (read(text(X, Y, YAW, header=header, separator=separator, form=form)).poses == POSES).all()


@pytest.mark.parametrize("seed", range(40))
def test_the_direction_tells_degrees_from_radians(read, seed):
    rng = np.random.default_rng(seed)
    count, sway, noise = rng.choice([8, 300]), rng.choice([0.002, 0.05, 0.3]), rng.choice([0, 0.01])
    yaw = rng.choice([0, rng.uniform(-9, 9)]) + np.cumsum(rng.normal(sway / 2, sway / 4, count))
    points = np.cumsum(rng.choice([-0.2, 0.2]) * np.column_stack([np.cos(yaw), np.sin(yaw)]), axis=0)
    points += rng.normal(0, noise * sway, points.shape)
    for written in (yaw, np.degrees(yaw)):
        assert read(text(*points.T, written, header="x,y,yaw")).poses[:, 2] == pytest.approx(yaw)


@pytest.mark.parametrize("header", [None, "x,y,yaw"])
@pytest.mark.parametrize(("goal", "expected"), [(1.57, 1.57), (90, math.pi / 2)])
@pytest.mark.parametrize("count", [1, 2, 30])
def test_a_planners_path_has_only_the_goals_yaw(read, header, goal, expected, count):
    yaw = [0] * (count - 1) + [goal]
    assert read(text(range(count), [0] * count, yaw, header=header)).poses[-1, 2] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        (text(X, Y, ZERO, YAW), "columns", "x,y,_,yaw", POSES),
        (text(X, Y, ZERO), "columns", "x y z", POSES[:, :2]),
        (text(X, Y, ZERO + 1.1), "columns", ["x", "y"], POSES[:, :2]),
        (text([f"{t}s" for t in T], X, Y), "columns", "_,x,y", POSES[:, :2]),
        (text(T, X, Y), "columns", "t,x,y", POSES[:, :2]),
        (text(Y, X, header="a,b"), "columns", "y,x", POSES[:, :2]),
        (text(X, Y, T, header="x,y,x"), "columns", "x,y", POSES[:, :2]),
        (text(X, Y, header="x (px),y (px)"), "columns", "x[cm],y[cm]", POSES[:, :2] / 100),
        (text(X, Y, T, header="point x y", separator=" ").replace("point", "a b"), "columns", "x,y", POSES[:, :2]),
        (npy(np.column_stack([T, X, Y, YAW])), "columns", "t,x,y,yaw", POSES),
        (text(X, Y, DEGREES + 90, header="x,y,yaw"), "angle_unit", "deg", POSES + np.array([0, 0, math.pi / 2])),
        ("x,y,yaw\n0,0,2\n1,0,1\n2,0,2\n3,0,0", "angle_unit", "rad", [[0, 0, 2], [1, 0, 1], [2, 0, 2], [3, 0, 0]]),
        ("1,250\t3\n2,500\t4\n", "decimal", ",", [[1.25, 3], [2.5, 4]]),
        ("1,250\t3.5\n2,500\t4\n", "decimal", ".", [[1250, 3.5], [2500, 4]]),
        ("1.250;3,5\n2.500;4\n", "decimal", ",", [[1250, 3.5], [2500, 4]]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, option, value, expected):
    with pytest.raises(ValueError, match=f"option {option}"):
        read(content)
    assert read(content, **{option: value}).poses == pytest.approx(np.array(expected))


@pytest.mark.parametrize("header", [None, "x,y,yaw"])
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("bad", ["", "nan", "-inf", "1e999", "1e12", "1.2.3", "O.5", "#N/A", "#DIV/0!", '"7'])
def test_a_bad_cell_is_reported_with_its_line_wherever_it_stands(read, header, separator, bad):
    for row in (0, 5, 11):
        for column in range(3):
            cells = POSES.astype(str).tolist()
            cells[row][column] = bad
            with pytest.raises(ValueError, match=f"route: line {row + 1 + bool(header)}: "):
                read(text(*zip(*cells, strict=True), header=header, separator=separator))


@pytest.mark.parametrize(
    "content",
    [
        echo(message()),
        "WARNING: topic [/plan] does not appear to be published yet\n" + echo(message()) * 3,
        echo(message(POSES[:0])) + echo(message()),
        echo(message()).replace(" sec:", " secs:").replace("nanosec:", "nsecs:     ").replace("- h", "-\n  h"),
        echo(message()).replace("z: 0.0\n", "z: 0.0  # x: 5\n").encode("utf-16"),
        yaml.dump(message()),
        yaml.dump(message(), default_flow_style=True),
        json.dumps(message()),
        json.dumps(message(), indent=2),
        "".join(echo(pose | {"twist": {"linear": {"x": 9.0, "y": 9.0}}}) for pose in message()["poses"]),
        "7,0,map,"
        + text(T // 1, T % 1 * 1e9, ["map"] * 12, X, Y, ZERO, ZERO, ZERO, QZ, QW).strip().replace("\n", ",")
        + "\n",
        text(1.7e9 + T, X, Y, ZERO, ZERO, ZERO, QZ, QW, separator=" ", form="{:.9f}".format),
        text(1.7e18 + T * 1e9, X, Y, YAW, header="stamp,x,y,yaw", form="{:.9f}".format),
        text(T * 1e3, X, Y, YAW, header="t_ms,x,y,yaw"),
        npy(np.rec.fromarrays([YAW, T, X, Y], names="theta,t,x,y")),
    ],
    ids=range(15),
)
def test_formats_with_times(read, content):
    poses, times = read(content)
    assert poses == pytest.approx(POSES)
    assert times == pytest.approx(T, abs=1e-6)


@pytest.mark.parametrize("times", [ZERO, -T, ["noon"] * 12])
def test_useless_times_do_not_spoil_the_path(read, times):
    poses, found = read(text(times, X, Y, YAW, header="time,x,y,yaw"))
    assert found is None
    assert (poses == POSES).all()


@pytest.mark.parametrize("array", [POSES, POSES[:, :2], POSES.astype(">f4"), np.asfortranarray(POSES), POSES[:1]])
def test_arrays(read, array):
    assert (read(npy(array)).poses == array).all()


def test_one_pose_that_fits_degrees_by_chance_is_no_evidence(read):
    assert read("x,y,yaw\n0,0,3.14\n5,0.3,3.14").poses[-1, 2] == 3.14


def test_unset_quaternions_give_no_yaw(read):
    assert read(text(X, Y, ZERO, ZERO, header="x,y,qz,qw")).poses.shape == (12, 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no poses"),
        ("x,y\n", "at least x and y"),
        ("1\n2\n3\n", "at least x and y"),
        (CLEAN.replace(".", ","), "line 2: expected 3 cells, got 6.*decimal commas"),
        (CLEAN + "the end\n", "line 14: expected 3 cells"),
        (text(X, Y, header="lat,lon"), "project latitude"),
        ("1," * 60_000, "line 1: longer than the limit"),
        ("#\n" * 5_000_001, "limit of 5,000,000 lines"),
        (b"PK\x03\x04", "workbook"),
        (bytes(range(256)), "not text"),
        (echo(message(POSES[:0])), "no poses"),
        (echo(message()).replace("---", "- '...'\n---"), "--full-length"),
        (echo(message()) + echo(message(POSES[1:])), "line 200: a second, different path.*--once"),
        (echo(message()).replace(str(X[0]), ".nan"), "line 14: x must be a finite number"),
        (echo(message()).replace(str(X[0]), "1200,4"), "line 14: x must be a finite number"),
        (echo(message()).replace(f"      y: {Y[0]}\n", ""), "line 13: the position has no y"),
        (echo(message()).rpartition("w:")[0], "the orientation has no w"),
        (echo(message()).rpartition("orientation")[0], "has no orientation"),
        (npy(POSES)[:-9], "ends before"),
        (npy(POSES)[:30], "damaged"),
        (npy(X), r"got shape \(12,\)"),
        (npy(np.array([{}])), "real numbers"),
        (npy(np.array([[0, 0], [1, math.nan]])), "row 1: y must be finite"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusals_name_the_file_and_the_cause(read, content, cause):
    with pytest.raises(ValueError, match=f"route: .*{cause}"):
        read(content)


@pytest.mark.parametrize("content", [CLEAN, echo(message()), npy(POSES)], ids=["table", "dump", "array"])
def test_limits(read, content, monkeypatch):
    for limit in (12, 11):
        for module in (table, dump, array_file):
            monkeypatch.setattr(module, "MAX_POSES", limit)
        if limit == 12:
            assert len(read(content).poses) == 12
    with pytest.raises(ValueError, match="more than the limit"):
        read(content)
    monkeypatch.setattr(path_file, "MAX_MEGABYTES", 0)
    with pytest.raises(ValueError, match="larger than the limit"):
        read(content)


@pytest.mark.parametrize("content", [CLEAN.encode(), echo(message(POSES[:2])).encode(), npy(POSES)], ids=range(3))
def test_a_damaged_file_gives_finite_poses_or_a_value_error(read, content):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        start, junk = rng.integers(len(content)), rng.choice(list(b"\n\t ,;\"'#-.:e0x{(\xff"), rng.integers(4))
        try:
            poses = read(content[:start] + bytes(junk.tolist()) + content[start + rng.choice([0, 1, 9, 999]) :]).poses
            assert len(poses) and np.isfinite(poses).all()
        except ValueError as error:
            assert "route: " in str(error)
            refused += 1
    assert 30 < refused < 300
