"""Read a YAML file."""

from typing import Any

from agv_fbde_mpc.files.text_file import FileName, decode, read_bytes
from agv_fbde_mpc.parameters.yaml_text import parse_yaml

MAX_MEGABYTES = 2


def read_yaml(file: FileName, keep_repeats: bool = False) -> Any:
    return parse_yaml(decode(read_bytes(file, MAX_MEGABYTES)), keep_repeats)
