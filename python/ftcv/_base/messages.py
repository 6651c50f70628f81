"""Message templates, which each front end formats with its own names for the parameters."""

import copyreg
from collections.abc import Callable
from typing import NamedTuple
lazy from string.templatelib import Interpolation, Template, convert

NO_VALUE = sentinel("NO_VALUE")

type Message = Template | str


class Parameter(NamedTuple):
    """A reference to a parameter: ``reach=3`` in Python, and ``--reach 3`` on the command line."""

    name: str
    value: object = NO_VALUE


class Alternatives(NamedTuple):
    """Text that differs between the Python API and the command line."""

    python: Message
    command_line: Message = ""


type Field = Parameter | Alternatives


def format_python_field(field: Field) -> Message:
    """Return `field` as a user of the Python API writes it."""
    if isinstance(field, Alternatives):
        return field.python
    return field.name if field.value is NO_VALUE else f"{field.name}={field.value!r}"


def format_message(
    message: object, format_field: Callable[[Field], Message] = format_python_field
) -> str:
    """Return the text of a template, a string or an exception, formatting nested ones too."""
    if isinstance(message, Interpolation):
        if message.conversion or message.format_spec:
            return format(convert(message.value, message.conversion), message.format_spec)
        message = message.value
    if isinstance(message, Parameter | Alternatives):
        message = format_field(message)
    elif isinstance(message, Diagnostic):
        message = message.message or str(message)
    if not isinstance(message, Template):
        return str(message)
    return "".join(format_message(part, format_field) for part in message)


class Diagnostic(Exception):
    """An error or a warning that retains its template. ``str`` gives the text for Python."""

    message: Message | None = None

    def __init__(self, *args: object) -> None:
        if len(args) == 1 and isinstance(args[0], Template):
            self.message = args[0]
            args = (format_message(args[0]),)
        super().__init__(*args)

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle only the text, since a template can refer to arbitrary objects."""
        return copyreg.__newobj__, (type(self), *self.args)  # type: ignore[attr-defined]
