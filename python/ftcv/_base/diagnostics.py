"""The types of ftcv's errors and warnings, and the functions that emit and capture warnings."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .messages import Alternatives, Diagnostic, Message
from .naming import set_public_module

_PACKAGE_DIRECTORY = __file__.removesuffix(f"_base{os.sep}diagnostics.py")
_SKIPPED_FILES = (_PACKAGE_DIRECTORY, contextlib.__file__)

# While it is set, `warn` appends to this list. Unlike `warnings.catch_warnings`, it is per thread.
warning_collector = ContextVar[list[Warning] | None]("warning_collector", default=None)


class InvalidValueError(Diagnostic, ValueError):
    """An argument or a file has a value that ftcv cannot use."""


class InvalidTypeError(Diagnostic, TypeError):
    """An argument has the wrong type, is missing, or conflicts with another."""


class UsageWarning(Diagnostic, UserWarning):
    """A call has succeeded, but its result may not be what the caller expects."""


@set_public_module
class IncompleteFillWarning(Diagnostic, UserWarning):
    """Some damaged pixels were left as they were."""


@set_public_module
class MaskWarning(Diagnostic, UserWarning):
    """The mask probably does not mark what was meant. The call has followed it all the same."""


def create_unfilled_warning(pixel_count: int) -> IncompleteFillWarning:
    hint = Alternatives(". return_unfilled=True returns their mask")
    return IncompleteFillWarning(
        t"{pixel_count} damaged pixels were left unfilled: a limit on the radius, reach or holes "
        t"excludes them, or no pixel is known{hint}"
    )


def warn(warning: Warning | Message) -> None:
    """Emit `warning`, or a message as a UsageWarning, at the nearest caller outside ftcv."""
    warning = warning if isinstance(warning, Warning) else UsageWarning(warning)
    if (collected := warning_collector.get()) is None:
        warnings.warn(warning, skip_file_prefixes=_SKIPPED_FILES)
    else:
        collected.append(warning)


@contextmanager
def capture_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Record the warnings of all threads instead of showing them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield caught
