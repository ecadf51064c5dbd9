import importlib.util
import json

import numpy as np
import pytest
from PIL import Image
from sites import floor, write_map

from agv_fbde_mpc import Controller
from agv_fbde_mpc.cli import main
from agv_fbde_mpc.files.map_file import read_map

SHADES = np.array([[0, 80, 128], [205, 254, 255]], np.uint8)
TRINARY = [[-1, 0, 0], [100, 100, -1]]  # the image's last row comes first
PGM = b"P5\n3 2\n255\n" + SHADES.tobytes()
KEYS = {"image": "m.img", "resolution": 0.05, "origin": [1, 2, 0.5], "occupied_thresh": 0.65, "free_thresh": 0.196}


def read(folder, image=PGM, /, **keys):
    if image is not None:
        (folder / "m.img").write_bytes(image)
    (folder / "m.yaml").write_text("".join(f"{key}: {json.dumps(value)}\n" for key, value in (KEYS | keys).items()))
    return read_map(folder / "m.yaml")


@pytest.mark.parametrize(
    "image",
    [
        PGM,
        PGM + b"\n",
        b"P5\n# CREATOR: a tool 0.050 m/pix\n3 # wide\n2\n255\n" + SHADES.tobytes(),
        b"P5 3 2 65535\n" + (SHADES.astype(int) * 257).astype(">u2").tobytes(),
        b"P2\r\n3 2\r\n255\r\n0 80 128 # top\r\n205 254 255\r\n",
    ],
)
def test_pgm_in_each_form(tmp_path, image):
    cells, resolution, origin = read(tmp_path, image)
    assert (cells.tolist(), resolution, origin) == (TRINARY, 0.05, (1, 2, 0.5))


@pytest.mark.parametrize(("kind", "mode"), [("PNG", "L"), ("PNG", "RGB"), ("PNG", "RGBA"), ("PNG", "P"), ("BMP", "L")])
def test_other_formats(tmp_path, kind, mode):
    Image.fromarray(SHADES).convert(mode).save(tmp_path / "m.img", kind)
    assert read(tmp_path, None).cells.tolist() == TRINARY


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"negate": 1}, [[100, 100, 100], [0, -1, -1]]),
        ({"negate": True, "mode": "Trinary", "made_by": "a tool"}, [[100, 100, 100], [0, -1, -1]]),
        ({"negate": "0", "free_thresh": "0.196", "resolution": ".05"}, TRINARY),
        ({"mode": "scale"}, [[0, 0, 0], [100, 100, 67]]),
        ({"mode": "raw"}, [[-1, -1, -1], [0, 80, -1]]),
    ],
)
def test_modes(tmp_path, keys, expected):
    assert read(tmp_path, **keys).cells.tolist() == expected


@pytest.mark.parametrize(
    ("shades", "free", "occupied", "expected"),
    [
        ([0, 1, 254, 255], 0, 1, [100, -1, -1, 0]),
        ([102, 103, 203, 204], 0.2, 0.6, [100, -1, -1, 0]),
        ([0, 254, 255], 0, 0, [100, 100, 0]),
    ],
)
def test_a_threshold_counts_as_reached(tmp_path, shades, free, occupied, expected):
    image = b"P5 %d 1 255\n" % len(shades) + bytes(shades)
    assert read(tmp_path, image, free_thresh=free, occupied_thresh=occupied).cells.tolist() == [expected]


@pytest.mark.parametrize("form", ["L", "RGB", "RGBA", "16 bits"])
def test_the_map_savers_grey_is_unknown_and_that_is_said_once(tmp_path, caplog, form):
    if form == "16 bits":
        (tmp_path / "m.img").write_bytes(b"P5 3 2 65535\n" + (SHADES.astype(int) * 257).astype(">u2").tobytes())
    else:
        Image.fromarray(SHADES).convert(form).save(tmp_path / "m.img", "PNG")
    assert [read(tmp_path, None, free_thresh=0.25).cells.tolist() for _ in range(2)] == [TRINARY] * 2
    (message,) = caplog.messages
    assert "m.yaml: grey 205" in message and "free_thresh: 0.25" in message


@pytest.mark.parametrize(
    ("shades", "keys", "expected"),
    [
        ([0, 205, 254], {"free_thresh": 0.196}, [100, -1, 0]),
        ([0, 205, 205], {}, [100, 0, 0]),
        ([0, 204, 254], {}, [100, 0, 0]),
        ([0, 205, 254], {"mode": "scale"}, [100, 0, 0]),
        ([0, 205, 254], {"negate": 1}, [0, 100, 100]),
        ([0, 205, 254], {"free_thresh": 0.05, "occupied_thresh": 0.1}, [100, 100, 0]),
    ],
)
def test_otherwise_the_thresholds_hold_and_nothing_is_said(tmp_path, caplog, shades, keys, expected):
    cells = read(tmp_path, b"P5 3 1 255\n" + bytes(shades), **{"free_thresh": 0.25} | keys).cells
    assert cells.tolist() == [expected] and not caplog.messages


@pytest.mark.parametrize(("mode", "expected"), [("trinary", [[100, -1]]), ("scale", [[-1, -1]])])
def test_what_can_be_seen_through_is_never_free(tmp_path, mode, expected):
    Image.fromarray(np.array([[[0, 0, 0, 250], [255, 255, 255, 0]]], np.uint8)).save(tmp_path / "m.img", "PNG")
    assert read(tmp_path, None, mode=mode).cells.tolist() == expected


@pytest.mark.parametrize(
    ("image", "keys", "message"),
    [
        (None, {}, "m.img: No such file"),
        (PGM[:-1], {}, "expected 3 × 2 = 6 pixels, got 5"),
        (PGM + b"abc", {}, "got 9"),
        (b"P5\n3\n", {}, "must begin with its width"),
        (b"P5 0 2 255\n", {}, "cannot be 0 × 2"),
        (b"P5 90000 90000 255\n", {}, "at most 100,000,000 cells"),
        (b"P2 2 1 255\n1 x\n", {}, "whole numbers"),
        (b"P2 2 1 9\n1 10\n", {}, "brighter than white"),
        (b"", {}, "not an image"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "m.img: .*image"),
        (PGM, {"resolution": None}, "needs resolution"),
        (PGM, {"resolution": "1" * 10**6 + "x"}, "resolution must be"),
        (PGM, {"resolution": -1}, "resolution must be"),
        (PGM, {"origin": [1, 2]}, "origin: expected x, y, yaw"),
        (PGM, {"image": 5}, "image must be"),
        (PGM, {"free_thresh": 19.6}, "free_thresh must be 0 to 1"),
        (PGM, {"free_thresh": 0.9}, "must not be above"),
        (PGM, {"negate": "no"}, "negate must be"),
        (PGM, {"Negate": 1}, "did you mean 'negate'"),
        (PGM, {"mode": "binary"}, "mode must be"),
    ],
)
def test_a_bad_map_is_refused_with_its_name_and_the_cause(tmp_path, image, keys, message):
    with pytest.raises(ValueError, match=f"m.yaml: .*{message}"):
        read(tmp_path, image, **keys)


def test_only_pgm_is_read_without_pillow(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert read(tmp_path).cells.tolist() == TRINARY
    with pytest.raises(ValueError, match="pip install pillow"):
        read(tmp_path, b"\x89PNG")


def test_a_bad_file_among_new_parameters_changes_nothing(tmp_path):
    good = write_map(tmp_path / "good.yaml", floor(4, 4))
    controller = Controller.from_parameters({})
    with pytest.raises(ValueError, match=r"gone\.yaml"):
        controller.update_parameters({"map_file": good, "keepout_file": str(tmp_path / "gone.yaml")})
    controller.set_goal((9, 1, 0))
    assert controller.parameters.map_file == "" and not controller.step(0, (1, 1, 0), (0, 0)).reason
    controller.update_parameters({"map_file": good})
    controller.set_goal((9, 1, 0))
    assert "goal is in a wall" in controller.step(0.05, (1, 1, 0), (0, 0)).reason


def test_the_command_line_takes_a_map(tmp_path, capsys):
    file, picture = write_map(tmp_path / "m.yaml", floor(6, 5, (2.5, 0, 3, 3)), (-3, -2, 0)), tmp_path / "run.png"
    assert main(["simulate", file, "--start", "-2,-1,0", "--goal", "2", "-1", "--plot", str(picture)]) == 0
    assert main(["plot", file, "-o", str(tmp_path / "map.png")]) == 0
    assert picture.stat().st_size and (tmp_path / "map.png").stat().st_size
    assert main(["simulate", file]) == 2 and "--start X Y YAW" in capsys.readouterr().err


@pytest.mark.parametrize("command", [["plot", "-o"], ["simulate", "--start", "1,1,0", "--goal", "2,1", "--plot"]])
def test_no_plot_overwrites_the_image_of_a_map(tmp_path, capsys, command):
    Image.fromarray(SHADES).save(image := tmp_path / "m.png")
    (tmp_path / "m.yaml").write_text(json.dumps(KEYS | {"image": "m.png"}))
    before = image.read_bytes()
    assert main([command[0], str(tmp_path / "m.yaml"), *command[1:], str(image)]) == 2
    assert "would overwrite" in capsys.readouterr().err and image.read_bytes() == before
