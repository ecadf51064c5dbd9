"""Read a map in the format of Nav2's `map_server`: a YAML file that names an image. docs/maps.md has the rules."""

import numbers
import re
from pathlib import Path
from typing import Any

import numpy as np

from agv_fbde_mpc.files.map_file.image import Image, read_image
from agv_fbde_mpc.files.text_file import FileName, as_path, naming, peek
from agv_fbde_mpc.files.yaml_file import read_yaml
from agv_fbde_mpc.parameters.declaration import unknown_name
from agv_fbde_mpc.parameters.occupancy import UNKNOWN, Occupancy, check_occupancy

_NEEDED = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")
_OPTIONAL = ("negate", "mode")
_MODES = ("trinary", "scale", "raw")


def read_map(file: FileName) -> Occupancy:
    """ValueError names the file and the cause."""
    with naming(file):
        if re.search(r"\.(p[bgnp]m|png|bmp)$", str(file), re.IGNORECASE):
            raise ValueError("this is the image; name the YAML file that goes with it")
        keys = _checked_keys(read_yaml(file))
        image_file = _image_file(file, keys)
        with naming(image_file):
            image = read_image(image_file)
        return check_occupancy(_cells(image, keys)[::-1], keys["resolution"], keys["origin"])


def map_files(file: FileName) -> list[Path]:
    """The file and its image."""
    with naming(file):
        return [as_path(file), _image_file(file, _checked_keys(read_yaml(file)))]


def is_map(file: FileName) -> bool:
    start = peek(file)
    return any(re.search(rf"""(^[ {{]*|[{{,] *)["']?{key}["']? *:""", start, re.MULTILINE) for key in _NEEDED[3:])


def _image_file(file: FileName, keys: dict[str, Any]) -> Path:
    return as_path(file).parent / as_path(keys["image"])


def _checked_keys(document: Any) -> dict[str, Any]:
    if not isinstance(document, dict):
        raise ValueError(f"expected a map with the keys {', '.join(_NEEDED)}, got {document!r:.80}")
    keys: dict[str, Any] = {"negate": 0, "mode": "trinary"}
    keys |= {key: value for key, value in document.items() if value is not None}
    for key in keys.keys() - {*_NEEDED, *_OPTIONAL}:  # tools add keys of their own, but a slip must not pass
        if str(key).strip().lower() in (*_NEEDED, *_OPTIONAL):
            raise ValueError(unknown_name(key, [str(key).strip().lower()], "key"))
    if missing := [key for key in _NEEDED if key not in keys]:
        raise ValueError(f"a map needs {', '.join(missing)}")
    if not isinstance(keys["image"], str) or not keys["image"].strip():
        raise ValueError(f"image must be a file's name, got {keys['image']!r:.80}")
    for key in ("resolution", "negate", *_NEEDED[3:]):
        if isinstance(keys[key], str) and re.fullmatch(r"\d*\.?\d+", keys[key]):  # map_server takes quoted numbers
            keys[key] = float(keys[key])
    for key in _NEEDED[3:]:
        if isinstance(keys[key], bool) or not isinstance(keys[key], numbers.Real) or not 0 <= keys[key] <= 1:
            raise ValueError(f"{key} must be 0 to 1, got {keys[key]!r:.80}")
    if keys["free_thresh"] > keys["occupied_thresh"]:
        raise ValueError(f"free_thresh must not be above occupied_thresh ({keys['occupied_thresh']:g})")
    if keys["negate"] not in (0, 1):
        raise ValueError(f"negate must be 0, 1, true or false, got {keys['negate']!r:.80}")
    if str(keys["mode"]).lower() not in _MODES:
        raise ValueError(f"mode must be {' or '.join(_MODES)}, got {keys['mode']!r:.80}")
    return keys | {"mode": keys["mode"].lower()}


def _cells(image: Image, keys: dict[str, Any]) -> np.ndarray:
    """Through a table of the shades, so that a large map needs no array of floats."""
    shade = np.arange(image.white + 1) / image.white
    occupancy, free, occupied = shade if keys["negate"] else 1 - shade, keys["free_thresh"], keys["occupied_thresh"]
    if keys["mode"] == "raw":
        values = np.where(np.rint(255 * shade) <= 100, np.rint(255 * shade), UNKNOWN)
    else:
        between = np.rint(100 * (occupancy - free) / max(occupied - free, 1e-9)) if keys["mode"] == "scale" else UNKNOWN
        values = np.where(occupancy > occupied, 100, np.where(occupancy < free, 0, between))
    cells = values.astype(np.int8)[image.shades]
    if image.is_see_through is not None:
        cells[image.is_see_through & ((cells != 100) | (keys["mode"] == "scale"))] = UNKNOWN
    return cells
