"""Checks that C++ includes point down the layers only, with no cycle."""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

# Each uses only those before it.
LAYERS = [
    "base",
    "parallel",
    "kernels",
    "fuzzy",
    "engine",
    "rim",
    "driver",
    "features",
    "video",
    "nn",
    "find",
    "interop",
    "methods",
    "bindings",
]


def _check_include(source: Path, target: Path) -> Iterator[str]:
    if source.parts[0] not in LAYERS:
        yield "the file is in no layer"
    elif target.parts[0] in LAYERS[LAYERS.index(source.parts[0]) + 1 :]:
        yield "the target is in a higher layer"
    is_binding = source.parts[0] in ("interop", "bindings") or source.name == "binding.cpp"
    if target.parts[0] in ("interop", "pybind11") and not is_binding:
        yield "only a binding may include Python headers"
    is_private = target.parts[0] == "methods" and (
        target.stem == "kernels" or target.suffix == ".inl"
    )
    if is_private and target.parent != source.parent:
        yield "a method's kernels are private to its directory"


def find_violations(root: Path) -> Iterator[str]:
    files: dict[Path, set[Path]] = {}
    directories: dict[Path, set[Path]] = {}
    for path in sorted(path for path in root.rglob("*") if path.is_file()):
        source = path.relative_to(root)
        names = re.findall(r'^#include [<"]([^>"]+)', path.read_text("utf-8"), re.M)
        for target in map(Path, names):
            yield from (
                f"{source} includes {target}: {reason}" for reason in _check_include(source, target)
            )
            files.setdefault(source, set()).add(target)
            if target.parent != source.parent:
                directories.setdefault(source.parent, set()).add(target.parent)
    for graph in (files, directories):
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            yield f"a cycle: {', '.join(map(str, error.args[1]))}"


if __name__ == "__main__":
    sys.exit("\n".join(find_violations(Path(__file__).parents[1] / "cpp")) or None)
