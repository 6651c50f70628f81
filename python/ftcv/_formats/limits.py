"""Size checks on a file's header, which run before any large allocation."""

import math
from collections.abc import Sequence

from .._base.diagnostics import InvalidValueError
from .._base.messages import Parameter

DEFAULT_MAX_BYTES = 2**32
STREAMING_THRESHOLD = 2**29  # decoded bytes above which a raster is processed in chunks
DEFLATE_RATIO = 1032  # the maximum compression ratio of Deflate


def _describe_shape(shape: Sequence[int]) -> str:
    return f"the header claims {' x '.join(map(str, shape))} samples"


def check_size(shape: Sequence[int], itemsize: int, max_bytes: int, total_bytes: int = 0) -> None:
    """Raise if the array exceeds `max_bytes`. A nonzero `total_bytes` overrides its size."""
    if (size := total_bytes or math.prod(map(int, shape)) * itemsize) > max_bytes:
        raise InvalidValueError(
            t"{_describe_shape(shape)}, which take {size} bytes, expected at most {max_bytes}; "
            t"if the header is correct, raise {Parameter('max_bytes')}"
        )


def check_length(shape: Sequence[int], required: float, available: float) -> None:
    """Raise if `available` is less than `required`: two amounts of data in the same unit."""
    if available < required:
        raise InvalidValueError(
            f"truncated data: {_describe_shape(shape)}, but the file can encode less than "
            f"{int(100 * available / required) + 1}% of them"
        )
