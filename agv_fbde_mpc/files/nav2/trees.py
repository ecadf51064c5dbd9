"""Copies of behaviour trees that send their paths to another action."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

from agv_fbde_mpc.files.text_file import decode, naming, read_bytes

Expand = Callable[[str], str]  # fills in launch's substitutions, such as $(find-pkg-share NAME)

_CLIENTS = ("FollowPath", "CancelControl")
_MAX_MEGABYTES = 2
_MAX_DEPTH = 500  # of elements, as in Nav2's parser
_MAX_INCLUDES = 50  # files within one another
_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")
_BARE_SIGN = re.compile(r"&(?!(lt|gt|amp|quot|apos|#\d+|#x[\da-fA-F]+);)|<")
_CLOSERS = {"<!--": "-->", "<![CDATA[": "]]>", "<?": "?>", "<!": ">"}  # of what means nothing to a tree
# One pass from the left, so that a comment's marks in an attribute stay text, and so do quotes in a comment.
_MARKUP = re.compile(
    "".join(rf"{re.escape(start)}.*?(?:{re.escape(end)}|\Z)|" for start, end in _CLOSERS.items())
    + rf"""<(?:[^<>"']+|{_QUOTED.pattern})*""",
    re.DOTALL,
)


class TreeCopies:
    """Each copy lies under `folder` as its original lies under the root, so that a folder of trees stays one."""

    def __init__(self, folder: Path, action: str, timeout: int, expand: Expand) -> None:
        self._folder, self._action, self._timeout, self._expand = folder, action, timeout, expand
        self._copied: set[Path] = set()

    def of_file(self, file: Path, depth: int = 0) -> Path:
        copy = self._place_of(file)
        if copy not in self._copied:
            self._copied.add(copy)
            with naming(file):
                if depth > _MAX_INCLUDES:
                    raise ValueError(f"included deeper than the limit of {_MAX_INCLUDES} files")
                root = _parse(file)
                for include in root.findall("include"):
                    include.attrib = {"path": str(self.of_file(self._included(include, file), depth + 1))}
                for node in root.iterfind("BehaviorTree//*"):
                    self._redirect(node)
            copy.parent.mkdir(parents=True, exist_ok=True)
            ElementTree.ElementTree(root).write(copy, encoding="utf-8")
        return copy

    def of_folder(self, folder: Path) -> Path:
        with naming(folder):
            files = sorted(file for file in folder.iterdir() if file.suffix == ".xml")
        self._place_of(folder).mkdir(parents=True, exist_ok=True)
        for file in files:
            self.of_file(file)
        return self._place_of(folder)

    def _place_of(self, original: Path) -> Path:
        return self._folder / os.path.abspath(original).lstrip("/")  # noqa: PTH100  (a link stays in its folder)

    def _included(self, include: ElementTree.Element, file: Path) -> Path:
        path, package = include.get("path"), include.get("ros_pkg")
        if not path:
            raise ValueError("an <include> has no path")
        if package:
            if not re.fullmatch(r"[\w-]+", package):  # launch would run any substitution in it
                raise ValueError(f"ros_pkg must be a package's name, got {package!r:.80}")
            return Path(self._expand(f"$(find-pkg-share {package})"), path)
        beside = file.parent / path
        return Path(path) if Path(path).exists() and not beside.exists() else beside  # Humble starts where it runs

    def _redirect(self, node: ElementTree.Element) -> None:
        kind = node.get("ID") if node.tag == "Action" else node.tag
        server = node.get("server_name", "").rpartition("/")[2]
        if kind in _CLIENTS and server in ("", "follow_path"):
            node.set("server_name", self._action)
            for port in ("server_timeout", "cancel_timeout"):  # these outrank the navigator's parameters
                if re.fullmatch(r"\d{1,10}", node.get(port, "")):
                    node.set(port, str(max(int(node.attrib[port]), self._timeout)))


def _parse(file: Path) -> ElementTree.Element:
    text = _MARKUP.sub(_as_xml, decode(read_bytes(file, _MAX_MEGABYTES)))
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ValueError(f"not valid XML: {error}") from None
    if root.tag != "root":
        raise ValueError(f"expected a behaviour tree, which starts with <root>, got <{root.tag}>")
    level = [root]
    for _ in range(_MAX_DEPTH):
        level = [child for node in level for child in node]
    if level:
        raise ValueError(f"nested deeper than the limit of {_MAX_DEPTH} levels")
    return root


def _as_xml(markup: re.Match) -> str:
    """Nav2's parser is laxer than XML: it takes `--` in a comment, a late declaration, and `a < b && c` in a script."""
    text = markup[0]
    for start, end in _CLOSERS.items():
        if text.startswith(start):
            if not text.endswith(end, len(start)):
                line = markup.string.count("\n", 0, markup.start()) + 1
                raise ValueError(f"line {line}: {start} is never closed by {end}")
            return "\n" * text.count("\n")
    return _QUOTED.sub(lambda quoted: _BARE_SIGN.sub(lambda sign: f"&#{ord(sign[0])};", quoted[0]), text)
