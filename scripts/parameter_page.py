"""Writes docs/parameters.md from the declarations: python -m scripts.parameter_page"""

from pathlib import Path

from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.parameters.declaration import Declaration, Derived

PAGE = Path(__file__).parents[1] / "docs" / "parameters.md"
SECTIONS = {  # by their first parameter
    "vx_max": "Limits",
    "robot_radius": "Body and surroundings",
    "map_file": "Maps",
    "xy_goal_tolerance": "Following the path",
    "controller_frequency": "The optimal control problem",
    "use_sim_time": "The node",
}
INTRODUCTION = """# Parameters

<!-- Made by `python -m scripts.parameter_page`. Edit the declarations, not this page. -->

The node and `Controller.from_parameters` take the same names. State the limits and the body; the rest can stay at the
defaults, and [tuning.md](tuning.md) says when it should not. Names are Nav2's where Nav2 has one.

Shapes are in the path's frame, and are written as text because a ROS parameter cannot hold a nested list. `obstacles`
may also be a flat list of numbers. All but those marked *fixed* can change while driving.
"""


def page() -> str:
    tables: dict[str, str] = dict.fromkeys(SECTIONS.values(), "")
    section = ""
    for name, declaration in Parameters.declarations().items():
        section = SECTIONS.get(name, section)
        meaning = declaration.description + " *Fixed.*" * declaration.read_only
        tables[section] += (
            f"| `{name}` | {_default(declaration)} | {declaration.allowed} | {declaration.unit} | {meaning} |\n"
        )
    head = "| Name | Default | Range | Unit | Meaning |\n|---|---|---|---|---|\n"
    return INTRODUCTION + "".join(f"\n## {title}\n\n{head}{rows}" for title, rows in tables.items())


def _default(declaration: Declaration) -> str:
    value = declaration.default
    if isinstance(value, Derived):
        return value.text
    return f"{value:g}" if isinstance(value, float) else "none" if value == "[]" else str(value).lower()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
