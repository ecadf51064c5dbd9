"""`rosdep install` brings what the package imports."""

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[1]
ROSDEP_KEYS = {
    "PIL": "python3-pil",
    "llvmlite": "python3-numba",
    **{name: f"python3-{name}" for name in ("matplotlib", "numba", "numpy", "yaml")},
}
OPTIONAL = {"nav2_msgs", "casadi", "rosbags", "backports", "compression"}  # the last two are rosbags' zstd


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


def test_package_xml_lists_every_import():
    files = [*ROOT.glob("agv_fbde_mpc/**/*.py"), *ROOT.glob("launch/*.py")]
    names = {module.partition(".")[0] for file in files for module in imported_by(file)}
    needed = {ROSDEP_KEYS.get(name, name) for name in names - sys.stdlib_module_names - OPTIONAL - {"agv_fbde_mpc"}}
    listed = {element.text for element in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert needed - listed == set()
