"""A map's image as shades of grey. PGM needs nothing; other formats need Pillow."""

import importlib.util
import io
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.files.text_file import read_bytes
from agv_fbde_mpc.parameters.occupancy import check_size

MAX_MEGABYTES = 500
_GAP = rb"(?:\s|#[^\n]*\n)+"
_PGM_HEADER = re.compile(rb"P([25])" + (_GAP + rb"(\d{1,9})") * 3 + rb"\s")


class Image(NamedTuple):
    shades: np.ndarray  # (rows, columns) of 0 to `white`, the top row first
    white: int
    is_see_through: np.ndarray | None = None


def read_image(file: Path) -> Image:
    data = read_bytes(file, MAX_MEGABYTES)
    return _read_pgm(data) if data[:2] in (b"P2", b"P5") else _read_with_pillow(data)


def _read_pgm(data: bytes) -> Image:
    header = _PGM_HEADER.match(data)
    if not header:
        raise ValueError("a PGM image must begin with its width, its height and the value of white")
    kind, columns, rows, white = map(int, header.groups())
    if not (rows and columns and 0 < white < 2**16):
        raise ValueError(f"a PGM image cannot be {columns} × {rows} with white at {white}")
    check_size(rows, columns)
    if kind == 2:
        shades = _read_numbers(data[header.end() :])
    else:
        form = np.dtype("u1" if white < 256 else ">u2")
        shades = np.frombuffer(data, form, (len(data) - header.end()) // form.itemsize, header.end())
    if len(shades) != rows * columns and (
        kind == 2 or data[header.end() + rows * columns * shades.itemsize :] != b"\n"
    ):
        raise ValueError(f"expected {columns} × {rows} = {rows * columns:,} pixels, got {len(shades):,}")
    shades = shades[: rows * columns].reshape(rows, columns)
    if shades.max() > white:
        raise ValueError(f"a pixel of {shades.max()} is brighter than white, which is {white}")
    return Image(shades, white)


def _read_numbers(text: bytes) -> np.ndarray:
    text = re.sub(rb"#[^\n]*", b"", text)
    if odd := re.search(rb"[^\d\s]|\d{6}", text):
        raise ValueError(f"expected whole numbers for pixels, got {text[odd.start() :][:20]!r}")
    return np.fromstring(text.strip(), np.int32, sep=" ")


def _read_with_pillow(data: bytes) -> Image:
    if importlib.util.find_spec("PIL") is None:
        raise ValueError("an image that is not PGM needs Pillow: run `pip install pillow`, or save it as PGM")
    import PIL.Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PIL.Image.DecompressionBombWarning)  # there is a limit of our own
            picture = PIL.Image.open(io.BytesIO(data))
        check_size(picture.height, picture.width)
        picture.load()
    except PIL.UnidentifiedImageError:
        raise ValueError("not an image in a known format, such as PGM, PNG or BMP") from None
    except (OSError, SyntaxError, EOFError, PIL.Image.DecompressionBombError) as error:
        raise ValueError(f"the image cannot be read: {error}") from None
    if picture.mode.startswith("I"):
        return Image(np.asarray(picture).clip(0, 2**16 - 1), 2**16 - 1)
    if picture.mode in ("1", "L") and "transparency" not in picture.info:
        return Image(np.asarray(picture.convert("L")), 255)
    channels = np.asarray(picture.convert("RGBA"))
    return Image(channels[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, channels[..., 3] < 255)
