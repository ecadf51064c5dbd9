"""Read a map in the format of Nav2's `map_server`: a YAML file that names an image. docs/maps.md has the rules."""

import functools
import logging
import numbers
import re
from pathlib import Path
from typing import Any

import numpy as np

from agv_fbde_mpc.files.map_file.image import Image, read_image
from agv_fbde_mpc.files.printable import printable
from agv_fbde_mpc.files.text_file import FileName, as_path, naming, peek
from agv_fbde_mpc.files.yaml_file import read_yaml
from agv_fbde_mpc.parameters.declaration import unknown_name
from agv_fbde_mpc.parameters.occupancy import UNKNOWN, Occupancy, check_occupancy
from agv_fbde_mpc.parameters.shapes import NUMBER

_NEEDED = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")
_OPTIONAL = ("negate", "mode")
_MODES = ("trinary", "scale", "raw")
_SAVERS_UNKNOWN = 205  # of 255


def read_map(file: FileName) -> Occupancy:
    """ValueError names the file and the cause."""
    with naming(file):
        if re.search(r"\.(p[bgnp]m|png|bmp)$", str(file), re.IGNORECASE):
            raise ValueError("this is the image; name the YAML file that goes with it")
        keys = _checked_keys(read_yaml(file))
        image_file = _image_file(file, keys)
        with naming(image_file):
            image = read_image(image_file)
        values = _values(image.white, keys)
        if (grey := _unmapped_shade(image, keys)) and values[grey] == 0:
            values[grey] = UNKNOWN
            _warn_of_grey(as_path(file).resolve(), keys["free_thresh"])
        return check_occupancy(_cells(image, values, keys["mode"])[::-1], keys["resolution"], keys["origin"])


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
        if isinstance(keys[key], str) and re.fullmatch(NUMBER, keys[key]):  # map_server takes quoted numbers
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


def _values(white: int, keys: dict[str, Any]) -> np.ndarray:
    """A cell's value for each shade, so that a large map needs no array of floats.

    As in Nav2 from Jazzy, the comparisons are in single precision, a threshold counts as reached, and free wins a tie.
    """
    shade = np.arange(white + 1, dtype=np.float32) / np.float32(white)
    if keys["mode"] == "raw":
        return np.where(np.rint(255 * shade) <= 100, np.rint(255 * shade), UNKNOWN).astype(np.int8)
    occupancy = shade if keys["negate"] else 1 - shade
    free, occupied = np.float32(keys["free_thresh"]), np.float32(keys["occupied_thresh"])
    between = np.rint(100 * (occupancy - free) / (occupied - free or 1)) if keys["mode"] == "scale" else UNKNOWN
    return np.where(occupancy <= free, 0, np.where(occupancy >= occupied, 100, between)).astype(np.int8)


def _unmapped_shade(image: Image, keys: dict[str, Any]) -> int | None:
    """The map saver's grey, if the image has it. With nothing whiter it is the floor's own shade."""
    if keys["mode"] != "trinary" or keys["negate"]:
        return None
    grey = round(image.white * _SAVERS_UNKNOWN / 255)
    shades = image.shades if image.is_see_through is None else image.shades[~image.is_see_through]
    return grey if shades.max(initial=0) > grey and (shades == grey).any() else None


@functools.cache  # a run reads its map several times
def _warn_of_grey(file: Path, free_thresh: float) -> None:
    logging.getLogger(__name__).warning(
        f"{printable(str(file))}: grey {_SAVERS_UNKNOWN} is read as unknown ground, though with free_thresh: "
        f"{free_thresh:g} Nav2 takes it for free. Set free_thresh to 0.196, and paint white what is free."
    )


def _cells(image: Image, values: np.ndarray, mode: str) -> np.ndarray:
    cells = values[image.shades]
    if image.is_see_through is not None:
        cells[image.is_see_through & ((cells != 100) | (mode == "scale"))] = UNKNOWN
    return cells
