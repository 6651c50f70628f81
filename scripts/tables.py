"""Regenerates the manual's tables from the declarations of the methods and formats."""

import dataclasses
import importlib
import inspect
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import ftcv
from ftcv._formats import FORMATS
from ftcv._formats.format import Format
from ftcv._methods.base import get_method_classes

DOCS = Path(__file__).parents[1] / "docs"
_FORMAT_HEADER = ["Format", "Written", "Holds", "Keeps"]
_METHOD_HEADER = ["Name", "Options", "Spatial axes", "`radius`", "Reach", "Notes"]


def _describe_margin(method: Any) -> str:
    """Describe the core's margin by a linear upper bound in the hole depth."""
    depths = range(1, 1025)
    slope = round(
        (method._compute_margin(depths[-1]) - method._compute_margin(depths[-1] // 2))
        / (depths[-1] / 2)
    )

    def get_intercept(trust_rim: bool) -> int:
        return int(
            max(method._compute_margin(depth, trust_rim) - slope * depth for depth in depths)
        )

    text = f"The hole's box, expanded by `{slope if slope > 1 else ''}d + {get_intercept(True)}`"
    if method._capabilities.checks_rim:
        text += f"; with the rim check, `{slope if slope > 1 else ''}d + {get_intercept(False)}`"
    return text


def _get_method_row(cls: Any) -> list[str]:
    support = cls._capabilities
    options = ", ".join(field.name for field in dataclasses.fields(cls))
    notes = {
        "takes `spacing`": support.spacing,
        "takes `guide`": support.guide,
        "checks the rim": support.checks_rim,
        "may leave the known range": not support.keeps_range,
        "may leave pixels unfilled": not support.complete,
        "not on Dask": support.chunking_error,
    }
    return [
        f"`{support.name}`",
        f"`{cls.__name__}({options})`" if hasattr(ftcv, cls.__name__) else "",
        ", ".join(map(str, support.axes)),
        support.radius or "No effect",
        support.reach or _describe_margin(cls()),
        "; ".join(note for note, applies in notes.items() if applies),
    ]


def _get_format_row(entry: Format) -> list[str]:
    suffixes = [f"`{suffix}`" for suffix in entry.suffixes]
    written_from = "From its own format" if entry.write or entry.read_clip else "No"
    written_from = "From any animation" if entry.is_animation else written_from
    listed = ", ".join(
        suffixes[:3] + ["..."] * (len(suffixes) > 3) if entry.unsupported_reason else suffixes
    )
    extra = f", with the `{entry.extra}` extra" * (entry.extra not in ("", "cli"))
    return [
        f"{entry.name[0].upper()}{entry.name[1:]} ({listed})"
        + extra * (not entry.unsupported_reason),
        "From any image" if entry.is_conversion_target else written_from,
        entry.supported_data,
        entry.retained_metadata,
    ]


def _replace_table(text: str, header: list[str], rows: Iterable[list[str]]) -> str:
    lines = "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
    return re.sub(rf"^\| {header[0]} \|.*\n(\|.*\n)*", lambda _: lines, text, flags=re.M)


def _replace_method_list(text: str) -> str:
    # A public class has `ftcv` as its __module__, where mkdocstrings finds no source.
    modules = inspect.getmembers(importlib.import_module("ftcv._methods"), inspect.ismodule)
    listed = "".join(
        f"::: {module.__name__}.{cls.__name__}\n\n"
        for cls in get_method_classes().values()
        for name, module in modules
        if name != "registry" and cls.__name__ in getattr(module, "__all__", ())
    )
    return re.sub(r"(?<=^## Methods\n\n)(:::.*\n\n)*", lambda _: listed, text, flags=re.M)


def generate_pages() -> dict[Path, str]:
    formats = sorted(
        FORMATS, key=lambda entry: (bool(entry.unsupported_reason), not entry.is_conversion_target)
    )
    edits: dict[str, Callable[[str], str]] = {
        "methods.md": lambda text: _replace_table(
            text, _METHOD_HEADER, map(_get_method_row, get_method_classes().values())
        ),
        "formats.md": lambda text: _replace_table(
            text, _FORMAT_HEADER, map(_get_format_row, formats)
        ),
        "reference.md": _replace_method_list,
    }
    return {DOCS / name: edit((DOCS / name).read_text("utf-8")) for name, edit in edits.items()}


if __name__ == "__main__":
    for page, content in generate_pages().items():
        page.write_text(content, "utf-8")
