"""The metadata of a file, and the warning for the entries that an output lacks.

A reader lists everything that it finds, under a key that is shown to the user, and a writer stores
what it can. The output is then read back, so the warning names the entries that are really lost.
Data that may show the original pixels, or that ftcv cannot parse, has the value True.
"""

import math
from typing import Any, NamedTuple

from .._base.diagnostics import warn
from .._base.messages import Diagnostic

Metadata = dict[str, Any]

ICC, EXIF, XMP, RESOLUTION = "the ICC profile", "EXIF", "XMP", "the resolution"
CODE_POINTS = "the color primaries and transfer curve (CICP)"  # the value has two bytes
COMMENT, GAIN_MAP, MOTION_VIDEO = "the comment", "the gain map", "the motion photo's video"
PREVIEW = "an embedded preview or layer, which would show the old pixels"
TRAILER = "the bytes after the image's end"
_MAX_LISTED_KEYS = 12


class Resolution(NamedTuple):
    x: float
    y: float
    per_inch: bool  # if False, only the ratio of x to y is meaningful

    @staticmethod
    def from_density(density: Any, inches: float | None) -> Resolution | None:
        """Convert (x, y) pixels per unit of length `inches`. Return None if it is uninformative."""
        result = Resolution(density[0] / (inches or 1), density[1] / (inches or 1), bool(inches))
        is_informative = result.per_inch or result.x != result.y
        return result if is_informative and all(0 < v < math.inf for v in result[:2]) else None

    def is_retained_by(self, other: Resolution) -> bool:
        """Compare with a tolerance of 1%, since formats round the values."""
        scale = 1 if self.per_inch else other.x / self.x
        pairs = zip(self[:2], other[:2], strict=True)
        is_close = all(math.isclose(scale * a, b, rel_tol=0.01) for a, b in pairs)
        return self.per_inch == other.per_inch and is_close


class MetadataLossWarning(Diagnostic, UserWarning):
    """An output lacks metadata of its input. The arguments are its name and the lost keys."""

    @property
    def lost(self) -> list[str]:
        return list(self.args[1])

    def __str__(self) -> str:
        excess = len(self.lost) - _MAX_LISTED_KEYS
        listed = self.lost[:_MAX_LISTED_KEYS] + [f"and {excess} more"] * (excess > 0)
        return f"{self.args[0]} does not keep: {'; '.join(listed)}"


def _is_retained(before: Any, after: Any) -> bool:
    if hasattr(before, "is_retained_by"):
        return bool(before.is_retained_by(after))
    return not isinstance(before, bytes | str) or before == after


def list_losses(before: Metadata, after: Metadata) -> list[str]:
    """Return the keys of the entries of `before` that `after`, an output's metadata, lacks."""
    return [key for key in before if key not in after or not _is_retained(before[key], after[key])]


def report_losses(output: str, before: Metadata, after: Metadata) -> None:
    """Warn about the entries of `before` that `after`, the metadata of `output`, lacks."""
    if lost := list_losses(before, after):
        warn(MetadataLossWarning(output, lost))


def to_printable(name: bytes) -> str:
    """Return up to 40 characters of an identifier from a file, as printable ASCII."""
    return "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in name[:40]).strip()


def describe_trailer(trailer: bytes) -> Metadata:
    """Return the entry for the bytes after the end of an image, unless they are only padding."""
    return {TRAILER: True} if trailer.strip(b"\0\xff \t\r\n") else {}
