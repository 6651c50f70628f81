"""Loads a mask from a file or an upload, or adapts the mask of another image."""

import tempfile
from pathlib import Path

import numpy as np

from .. import _formats
from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError
from .._base.runtime import Progress
from .._formats.document import orient_pages
from .._formats.errors import FileError, MisfitError
from .._pipeline import masking
from .image_editor import ImageEditor
from .styles import decode_styles

_UPLOAD_FORMATS = ("PNG", "TIFF", "JPEG")
_INVERSE_ORIENTATIONS = {6: 8, 8: 6}  # every other EXIF orientation is its own inverse


def convert_mask_to_indices(mask: Array, editor: ImageEditor) -> Array:
    if mask.shape != (shape := editor.workspace.shape):
        sizes = ("x".join(map(str, size[::-1])) for size in (mask.shape, shape))
        raise MisfitError("the mask is {}, but the image is {}".format(*sizes))
    return np.flatnonzero(mask)


def load_mask(path: Path, editor: ImageEditor, progress: Progress) -> Array:
    """Repair a mask as one undo step, in its saved styles. Return the changed pixels."""
    workspace, mask = editor.workspace, _formats.read_auxiliary(path, editor.max_bytes)
    indices = convert_mask_to_indices(masking.align_mask(workspace.document, mask), editor)
    labels, settings = editor.restrict_styles(*decode_styles(mask.metadata, indices, workspace))
    if len(indices) == 0 and settings.searches == workspace.settings.searches:
        raise InvalidValueError("the mask is empty: expected at least one marked pixel")
    return workspace.paint(indices, labels, progress, settings)


def load_upload(content: bytes, editor: ImageEditor, progress: Progress) -> Array:
    with tempfile.TemporaryDirectory() as directory:
        (path := Path(directory, "mask")).write_bytes(content)
        try:
            if (kind := _formats.detect_format(path)) is None or kind.name not in _UPLOAD_FORMATS:
                raise FileError("read", path, "expected PNG, TIFF or JPEG; load others with --mask")
            return load_mask(path, editor, progress)
        except FileError as error:
            raise InvalidValueError(t"cannot read the uploaded mask: {error.reason}") from error


def reorient_mask(mask: Array, source: int, target: int) -> Array:
    """Map an upright mask between two EXIF orientations, so that it marks the same sensor area."""
    on_sensor = orient_pages(mask[None], _INVERSE_ORIENTATIONS.get(source, source))
    return np.asarray(orient_pages(on_sensor, target)[0])
