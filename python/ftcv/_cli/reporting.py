"""Formats warnings and errors for the terminal, as single lines that name flags."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._base.diagnostics import capture_warnings
from .._base.messages import NO_VALUE, Alternatives, Field, Message, format_python_field
from .._formats.errors import format_one_line
from .._formats.metadata import MetadataLossWarning
from .options import FLAGS


def _format_flag_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_format_flag_value, value))
    return str(value)


def _format_field(field: Field) -> Message:
    """Return `field` as a user of the command line writes it, such as ``--reach 3``."""
    if isinstance(field, Alternatives):
        return field.command_line
    if (flag := FLAGS.get(field.name)) is None:
        return format_python_field(field)
    if field.value is NO_VALUE or field.value is True:
        return flag
    return f"{flag} {_format_flag_value(field.value)}"


def format_for_terminal(message: object, path: Path | None = None) -> str:
    return format_one_line(message, path, _format_field)


@contextmanager
def print_warnings(print_line: Callable[[str], object]) -> Iterator[None]:
    """Capture the warnings of the block, and print each distinct one if the block succeeds."""
    with capture_warnings() as records:
        yield
    for line in dict.fromkeys(format_for_terminal(record.message) for record in records):
        print_line(f"Notice: {line}")


class MessageGroups:
    """Groups files by message, so that each message is printed once."""

    def __init__(self) -> None:
        self._paths_by_text: dict[str, dict[Path, None]] = {}

    def add(self, path: Path, messages: Iterable[object]) -> None:
        for message in messages:
            if isinstance(message, MetadataLossWarning):
                self.add(path, (f"the output does not keep {name}" for name in message.lost))
            else:
                self._paths_by_text.setdefault(format_for_terminal(message), {})[path] = None

    def format_lines(self, max_paths: int) -> Iterator[str]:
        for text, paths in self._paths_by_text.items():
            names, more = ", ".join(list(map(str, paths))[:max_paths]), len(paths) - max_paths
            yield format_for_terminal(f"{names}{f' and {more} more' * (more > 0)}: {text}")
