"""Read a sequence of things as poses, and leave no position or heading of theirs unused."""

import re

import numpy as np

from agv_fbde_mpc.files.path_file import angles, columns
from agv_fbde_mpc.files.path_file.columns import NAME_THEM, QUATERNION, Columns, Layout
from agv_fbde_mpc.files.path_file.names import is_no_place, meaning, words_of
from agv_fbde_mpc.files.path_file.sequences import Sequence

_MAY_BE_HEADING = re.compile(
    r"(?!.*(rate|tol|speed|vel|max|min))"
    r"(.*(yaw|heading|theta|orient|quat|euler|rpy).*|rot.*|[aorw]|deg.*|rad|dir.*|bearing|azimuth|course|facing)"
)
# Names that mean the yaw where no other does.
_YAW_AT_NEED = re.compile(
    r"\b((goal|target|robot|desired|vehicle)_?(yaw|heading|theta)|ori|rot|rotation|rz|phi)(?=$|[._](rad|deg))",
    re.IGNORECASE,
)
_LEVEL = 0.3  # metres by which a floor's height, and radians by which its tilt, may vary


def name_the_lists(found: Sequence) -> list[str]:
    """The names, with a role for each number of a list where the list's key and length tell it."""
    lists: dict[str, list[int]] = {}
    for index, name in enumerate(found.names):
        if re.search(r"#\d+$", name):
            lists.setdefault(name.rpartition("#")[0], []).append(index)
    turns = {key for key in lists if meaning(f"{key}.z").role in ("qz", "yaw") or meaning(key).role == "yaw"}
    has_heading = bool(turns) or any(meaning(name).role in ("yaw", "qw") for name in found.names)
    names = found.names.copy()
    for key, indices in lists.items():
        indices.sort(key=lambda index: int(found.names[index].rpartition("#")[2]))
        rows = np.nan_to_num(found.table[:, indices])
        if key in turns:
            parts = _parts_of_turn(key, rows)
        else:
            parts = [] if is_no_place(key) else _parts_of_place(key, rows, has_heading)
        for index, part in zip(indices, parts, strict=False):
            names[index] = f"{key}.{part}".lstrip(".")
    return names


def _parts_of_turn(key: str, rows: np.ndarray) -> list[str]:
    if rows.shape[1] == 4:
        stated = re.search("wxyz|xyzw", key.lower())
        return list(stated[0]) if stated else [role[1] for role in columns.quaternion_order(rows)]
    if rows.shape[1] == 2 and columns.is_unit_length(rows):
        return ["z", "w"]
    largest = np.abs(rows).max(axis=0)
    is_level = largest[:-1].max(initial=0) <= max(_LEVEL, largest[-1] / 10) or "rpy" in key.lower()
    return ["roll", "pitch", "yaw"][-rows.shape[1] :] if rows.shape[1] in (1, 3) and is_level else []


def _parts_of_place(key: str, rows: np.ndarray, has_heading: bool) -> list[str]:
    if rows.shape[1] == 3:
        is_pose = not key or words_of(key)[-1:] in (["pose"], ["pose2d"], ["waypoint"], ["goal"])
        is_height = has_heading or "xyz" in key or (not is_pose and np.ptp(rows[:, 2]) < _LEVEL)
        return ["x", "y", "z" if is_height else "yaw"]
    try:
        return list(columns.layout_by_shape(rows).indices)
    except ValueError:
        return []


def read(found: Sequence, names: list[str], owner: str, given: list[str] | None, is_chosen: bool) -> Columns:
    """`names` are those of `name_the_lists`. `is_chosen` means that the user has asked for `owner`'s poses alone."""
    table, first = found.table, f"line {found.lines[0]}"
    if given and len(table) == 1 and len(names) > len(given) and all(name[0] == "#" for name in found.names):
        if len(names) % len(given):
            raise ValueError(f"{first}: {len(names)} numbers do not divide into poses of {len(given)}")
        table = table.reshape(-1, len(given))
    try:
        layout = columns.layout_as_given(given, table) if given else _layout(names, table, owner, is_chosen)
    except ValueError as error:
        listed = "" if "among" in str(error) else f"; they are {', '.join(found.names):.200}"
        raise ValueError(f"{first}: {error}{listed}") from None
    result = Columns(
        {role: table[:, index].copy() for role, index in layout.indices.items()},
        layout.units,
        lambda row: f"line {found.lines[min(row, len(found.lines) - 1)]}",
    )
    _check_texts(found, result, {found.names[index] for role, index in layout.indices.items() if role != "t"})
    lists = [found.names[layout.indices[role]].rpartition("#")[:2] for role in ("x", "yaw") if role in layout.indices]
    is_assumed = not given and len(lists) == 2 and lists[0] == lists[1] and lists[0][1] == "#"
    return result._replace(is_unnamed=is_assumed, yaw_is_assumed=is_assumed)


def _layout(names: list[str], table: np.ndarray, owner: str, is_chosen: bool) -> Layout:
    meanings = [meaning(name) for name in names]
    if all(name.startswith("#") for name in names):
        return columns.layout_by_shape(table)
    if not any(role in ("yaw", "qw") and whose in ("", owner) for role, _, whose in meanings):
        names = [_YAW_AT_NEED.sub("yaw", name) for name in names]
        meanings = [meaning(name) for name in names]
    layout = angles.with_unnamed_yaw(columns.layout_by_name(names, table, owner), names, table)
    roles = {index: role for role, index in layout.indices.items()}
    heading = angles.written_yaw({role: np.nan_to_num(table[:, index]) for index, role in roles.items()})
    for index, (name, (role, _, whose)) in enumerate(zip(names, meanings, strict=True)):
        column = table[:, index]
        if index in roles or (is_chosen and whose not in ("", owner)) or not np.nan_to_num(column).any():
            continue
        if role == "qw" and heading is None and (np.abs(column) == 1).all():  # no turn, with the zeros left out
            layout.indices["qw"] = index
            continue
        may_be_one = role in ("yaw", "qz", "qw") or (heading is None and _may_be_heading(name))
        if may_be_one and (heading is None or not columns.are_one_angle(np.column_stack([heading, column]))):
            raise ValueError(f"{name} may be a heading, which would be left unused; {NAME_THEM}")
    return layout


def _may_be_heading(name: str) -> bool:
    return not is_no_place(name) and any(
        _MAY_BE_HEADING.fullmatch("".join(words_of(key))) for key in re.split("[.#]", name)
    )


def _check_texts(found: Sequence, result: Columns, used: set[str]) -> None:
    for name, values in found.texts.items():
        role, rows = meaning(name).role, list(values.values())
        has_heading = result.values.keys() & {"yaw", "qw"}
        if values and (name in used or (role in ("yaw", *QUATERNION) and not has_heading)):
            raise ValueError(f"{result.place(rows[0])}: {name} must be a finite number, got {next(iter(values))!r:.40}")
        if len(values) > 1 and words_of(name)[-2:] == ["frame", "id"] and len({v.strip("/") for v in values}) > 1:
            raise ValueError(f"{result.place(rows[1])}: the poses are in different frames, {' and '.join(values)}")
