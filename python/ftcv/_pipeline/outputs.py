"""The outputs of a run: they are verified, committed together, and their losses reported."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import _formats
from .._base.arrays import any_channel
from .._formats import sidecars
from .._formats.document import Document
from .._formats.errors import wrap_file_errors
from .._formats.format import Format, open_output
from .._formats.metadata import Metadata, list_losses, report_losses
from .._formats.numbering import FramePattern
from .._formats.verification import verify_document
from .._inpaint import inpaint
from .._methods.auto import UNTEXTURED
from .destinations import resolve_links
from .masking import resize_mask
from .staging import Stage, open_stage


def _fill_gain_map(document: Document) -> Document:
    """Fill the HDR gain map wherever the image was filled, or the object would remain visible."""
    if (gains := document.gain_map) is None or document.filled is None:
        return document
    mask = resize_mask(any_channel(np.atleast_3d(document.filled)), gains.pixels.shape)
    if mask.all():  # no known pixel remains
        return replace(document, gain_map=None)
    # The texture method would select other patches than it did in the image.
    filled = inpaint(gains.pixels, mask, method=UNTEXTURED) if mask.any() else gains.pixels
    return replace(document, gain_map=replace(gains, pixels=filled))


def write_document(
    target: Format, document: Document, input_format: Format, path: Path
) -> Document:
    """Write `document` in the format `target`. Return the document that should be read back."""
    assert target.write is not None
    is_same = target is input_format
    document = _fill_gain_map(document) if is_same else replace(document, gain_map=None)
    is_raw = is_same or target is _formats.npy.FORMAT
    return target.write(document if is_raw else document.to_display(), path)


def _read_back(target: Format, path: Path) -> Document:
    with open_output(path) as source:
        document = _formats.read_document(target, source)
        with wrap_file_errors("read", path):
            target.verify_overviews(source)
        return document


class Outputs:
    def __init__(self, stage: Stage) -> None:
        self._stage, self.allocate_path = stage, stage.allocate_path
        self.create_directory = stage.create_directory
        self.losses: dict[Path, Metadata] = {}  # the lost entries of each output or pattern

    def record_losses(self, output: Path, before: Metadata, after: Metadata) -> None:
        if lost := list_losses(before, after):
            self.losses.setdefault(output, {}).update(dict.fromkeys(lost, True))

    def record(
        self,
        output: Path,
        before: Metadata,
        after: Metadata,
        input_sidecars: dict[str, Path],
        target: Format,
        is_rotated: bool = False,
        pattern: FramePattern | None = None,
    ) -> None:
        """Copy the sidecars of a verified output, and record its metadata for the loss report."""
        path = self._stage.paths[output]
        absorbed = sidecars.READ_BY_GDAL if target.is_geospatial else ()
        files = {role: file for role, file in input_sidecars.items() if role not in absorbed}
        if target.name in sidecars.WORLD_FILE_FORMATS and not is_rotated:
            sidecars.copy_georeference(files, path)
            if sidecars.AUXILIARY in files:
                before = before | sidecars.find_previews(files[sidecars.AUXILIARY].read_bytes())
        retained = sidecars.find_sidecars(path) if files else {}
        shared = sidecars.find_shared(files, output)
        self._stage.input_sidecars |= {resolve_links(file) for file in input_sidecars.values()}
        before = before | dict.fromkeys(files, True)
        self.record_losses(pattern.path if pattern else output, before, after | retained | shared)

    def add(
        self,
        document: Document,
        output: Path,
        input_format: Format | None = None,
        input_sidecars: dict[str, Path] | None = None,
        pattern: FramePattern | None = None,
    ) -> None:
        """Write and verify `document`, which was read from a file in `input_format`.

        If `output` is a frame of `pattern`, its losses are reported with the other frames'.
        """
        input_format = input_format or _formats.png.FORMAT
        target = _formats.select_output_format(output, input_format)
        path = self.allocate_path(output, is_frame=pattern is not None)
        with wrap_file_errors("write", output):
            expected = write_document(target, document, input_format, path)
            verify_document(expected, actual := _read_back(target, path))
            before, after, is_rotated = document.metadata, actual.metadata, document.orientation > 1
            self.record(output, before, after, input_sidecars or {}, target, is_rotated, pattern)


@contextmanager
def open_outputs(overwrite: bool, source: Path | None) -> Iterator[Outputs]:
    """Commit the outputs if the block succeeds, with no wider permissions than `source` has."""
    with open_stage(overwrite, source) as stage:
        yield (writer := Outputs(stage))
    for output, lost in writer.losses.items():
        report_losses(output.name, lost, {})
