"""Generates flags from the declarations of the options and of the methods."""

import dataclasses
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import click

from .._formats.numbering import find_pattern
from .._methods.auto import AUTO
from .._methods.base import CliOption, Method, get_method_classes
from .._pipeline.options import OPTION_SPECS, Bounds, FileRole, RepeatedValues, get_cli_flag

Command = Callable[..., None]


class _PathOrPattern(click.Path):
    """An existing path, or a pattern of numbered frames, whose reader reports missing files."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return Path(value) if find_pattern(Path(value)) else super().convert(value, param, ctx)


PATH_OR_PATTERN = _PathOrPattern(exists=True, path_type=Path)
EXISTING_PATH = click.Path(exists=True, path_type=Path)
EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
ANY_PATH = click.Path(path_type=Path)


def _get_click_type(value_type: Any) -> Any:
    if isinstance(value_type, Bounds):
        range_type = click.FloatRange if isinstance(value_type.minimum, float) else click.IntRange
        return range_type(*value_type)
    if isinstance(value_type, FileRole):
        return EXISTING_FILE if value_type is FileRole.INPUT else ANY_PATH
    if isinstance(value_type, Collection):
        return click.Choice(list(value_type))
    return value_type


def add_output_option(**settings: Any) -> Callable[[Command], Command]:
    return click.option("-o", "--output", type=ANY_PATH, **settings)


def add_options(*names: str) -> Callable[[Command], Command]:
    """Return a decorator that adds the flags of the options `names`, or by default of all."""

    def decorate(command: Command) -> Command:
        for name in reversed(names or [name for name, spec in OPTION_SPECS.items() if spec.help]):
            spec = OPTION_SPECS[name]
            settings: dict[str, Any] = {"help": spec.help + " May be repeated." * spec.repeatable}
            if spec.value_type is bool:
                settings["is_flag"] = True
            else:
                settings |= {"type": _get_click_type(spec.value_type), "metavar": spec.metavar}
            if spec.repeatable:
                settings["multiple"] = True
                settings["callback"] = lambda context, flag, values: RepeatedValues(values) or None
            command = click.option(get_cli_flag(name), name, **settings)(command)
        return command

    return decorate


def _collect_method_options() -> dict[str, tuple[CliOption, list[str]]]:
    """Map each method option to its declaration and the names of the methods that have it."""
    options: dict[str, tuple[CliOption, list[str]]] = {}
    classes: dict[str, Any] = get_method_classes()
    for name, cls in classes.items():
        for field in dataclasses.fields(cls):
            if CliOption in field.metadata:
                options.setdefault(field.name, (field.metadata[CliOption], []))[1].append(name)
    return options


_METHOD_OPTIONS = _collect_method_options()
FLAGS = {name: f"--{name.replace('_', '-')}" for name in _METHOD_OPTIONS} | {
    name: get_cli_flag(name) for name, spec in OPTION_SPECS.items() if spec.help
}


def add_method_options(command: Command) -> Command:
    for name, ((kind, purpose), methods) in reversed(_METHOD_OPTIONS.items()):
        flag = f"{FLAGS[name]}/--no-{FLAGS[name][2:]}" if kind is bool else FLAGS[name]
        text = f"For {', '.join(methods)}: {purpose}."
        command = click.option(flag, type=_get_click_type(kind), default=None, help=text)(command)
    return command


def pop_method(keywords: dict[str, Any]) -> Method:
    """Build the method, and remove "method" and the options of all methods from `keywords`."""
    name = keywords.pop("method") or AUTO
    values = {key: value for key in _METHOD_OPTIONS if (value := keywords.pop(key)) is not None}
    for key in values:
        if name not in (methods := _METHOD_OPTIONS[key][1]):
            raise click.UsageError(f"{FLAGS[key]} needs --method {' or '.join(methods)}")
    return get_method_classes()[name](**values)
