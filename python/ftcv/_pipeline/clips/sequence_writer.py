"""Writes the frames of any clip as numbered images, each of which is verified like a still."""

from pathlib import Path

from ..._base.diagnostics import warn
from ..._formats.document import Document
from ..._formats.format import Format
from ..._formats.frames import Clip, Frame
from ..._formats.metadata import Metadata
from ..._formats.numbering import FramePattern
from ..._formats.sequence.frame import SequenceFrame
from ..outputs import Outputs
from ..sequences import get_output_numbers


class SequenceWriter:
    """A `ClipWriter` whose files have the numbers of the frames of `clip`."""

    def __init__(self, pattern: FramePattern, clip: Clip, outputs: Outputs) -> None:
        self._pattern, self._clip, self._outputs = pattern, clip, outputs
        self._first_number = self._next_number = get_output_numbers(clip.numbers).start
        self.metadata: Metadata = {}  # of the container; `Outputs` records that of each frame
        outputs.create_directory(pattern.directory)

    def start(self, frame: Frame) -> None:
        self.metadata = self._clip.list_container_metadata(frame)

    def write_document(
        self,
        document: Document,
        input_format: Format | None = None,
        input_sidecars: dict[str, Path] | None = None,
    ) -> None:
        path = self._pattern.get_path(self._next_number)
        self._outputs.add(document, path, input_format, input_sidecars, self._pattern)
        self._next_number += 1

    def write(self, frame: Frame) -> None:
        if isinstance(frame, SequenceFrame):
            self.write_document(frame.to_output_document(), frame.format, frame.sidecars)
        else:
            self.write_document(frame.to_output_document())

    def finish(self) -> None:
        written = range(self._first_number, self._next_number)
        if others := [number for number in self._pattern.list_numbers() if number not in written]:
            warn(
                f"{self._pattern.path} also matches files that this run did not write, such as "
                f"{self._pattern.get_path(others[0])} ({len(others)} in all)"
            )

    def read_back(self) -> Metadata:
        """Return no metadata, since there is no container. `write` has verified each file."""
        return {}
