"""Nav2's files for the tests: small ones of our own, and the real ones where they are to be had.

NAV2_SOURCES names checkouts of Nav2, separated as in PATH. An installed Nav2 is found by AMENT_PREFIX_PATH.
"""

import os
import re
from pathlib import Path

import pytest
import yaml

TREE = """<root main_tree_to_execute="Main"><BehaviorTree ID="Main"><Sequence name="FollowPath">
<FollowPath path="{path}"/><Wait/><CancelControl/></Sequence></BehaviorTree></root>"""


def _folders(variable):
    return [Path(folder) for folder in os.environ.get(variable, "").split(os.pathsep) if folder]


_SHARES = _folders("NAV2_SOURCES") + [prefix / "share" for prefix in _folders("AMENT_PREFIX_PATH")]
_REAL = [share for share in _SHARES if (share / "nav2_bringup").is_dir()]
with_real_nav2 = pytest.mark.parametrize(
    "share", _REAL or [pytest.param(None, marks=pytest.mark.skip("needs Nav2, installed or in NAV2_SOURCES"))], ids=str
)


def expander(share):
    return lambda text: re.sub(r"\$\(find-pkg-share (\w+)\)", lambda found: str(share / found[1]), text)


def write(file, text):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text)
    return file


def parameter_file(file, **nodes):
    sections = {name: {"ros__parameters": values} for name, values in nodes.items()}
    return write(file, yaml.safe_dump({n: {n: s} if n.endswith("costmap") else s for n, s in sections.items()}))


def navigator_package(share, version):
    """The data that is read from an installed `nav2_bt_navigator`."""
    write(share / "nav2_bt_navigator/package.xml", f"<package><version>{version}</version></package>")
    for kind in ("to_pose", "through_poses"):
        write(share / f"nav2_bt_navigator/behavior_trees/navigate_{kind}_w_replanning_and_recovery.xml", TREE)
