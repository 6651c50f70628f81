"""Error types for files, and their formatting as a single line."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._base.diagnostics import InvalidValueError
from .._base.extras import describe_missing_module
from .._base.messages import Diagnostic, Field, Message, format_message, format_python_field

# The exceptions that a user's files and options can cause. Any other is a bug, and is shown with
# its traceback.
USER_ERRORS = (ValueError, TypeError, OSError, MemoryError, ModuleNotFoundError)


class FileError(InvalidValueError):
    """An `action`, such as "read" or "write", has failed on the file at `path`."""

    def __init__(self, action: str, path: Path, reason: Message) -> None:
        super().__init__(t"cannot {action} {path}: {reason}")
        self.action, self.path, self.reason = action, path, reason

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.action, self.path, format_message(self.reason))


class MisfitError(InvalidValueError):
    """A mask or a box does not fit the shape of the image."""


class MismatchError(InvalidValueError):
    """An output, when it is read back, differs from the data that was written."""


@contextmanager
def name_output_in_errors(path: Path) -> Iterator[None]:
    """Make system errors in the block name the output `path`, and not its temporary file."""
    try:
        yield
    except OSError as error:
        if not error.errno:
            raise
        raise _make_write_error(path, error) from error


def _make_write_error(path: Path, error: OSError) -> OSError:
    return OSError(error.errno, f"cannot write {path}: {error.strerror}")


@contextmanager
def wrap_file_errors(action: str, path: Path) -> Iterator[None]:
    """Convert exceptions in the block to `FileError`: a codec may raise any type for a bad file."""
    try:
        yield
    except MemoryError, ImportError, FileError:
        raise
    except Exception as error:
        if action == "write" and isinstance(error, OSError) and error.errno:
            raise _make_write_error(path, error) from error
        template = error.message if isinstance(error, Diagnostic) else None
        text = " ".join(str(error).split("Traceback")[0].split())
        raise FileError(action, path, template or text or type(error).__name__) from error


def format_one_line(
    error: object,
    path: Path | None = None,
    format_field: Callable[[Field], Message] = format_python_field,
) -> str:
    """Format an exception or a message as one printable line, which names `path` if it is given."""
    match error:
        case MemoryError():
            text = "not enough memory"
        case ModuleNotFoundError():
            text = describe_missing_module(error)
        case _:
            text = " ".join(format_message(error, format_field).split())
    line = text if path is None or str(path) in text else f"{path}: {text}"
    # Escape control characters, so that a file's name or contents cannot control the terminal.
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in line)
