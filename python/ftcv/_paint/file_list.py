"""The input files of `ftcv paint`, and the editor of the one that is open."""

from pathlib import Path
from typing import Any

from .. import _formats
from .._base.diagnostics import InvalidValueError
from .._formats.errors import USER_ERRORS, FileError, format_one_line
from .._pipeline.destinations import resolve_links
from .clip_editor import ClipEditor
from .image_editor import ImageEditor
from .mask_loading import load_mask


class FileList:
    """(input, output) paths. If there are several, a load error is displayed and not raised."""

    def __init__(self, files: list[tuple[Path, Path]], max_bytes: int) -> None:
        self.files, self._max_bytes = files, max_bytes
        self.editor: ImageEditor | None = None
        self.index, self.open_error = 0, ""
        self.file_id = self.revision = 0  # incremented by each `open`, and by each change
        self._grain = False  # this setting carries over to the next file
        if len(files) == 1:
            self.editor = self.load_editor(0)
            if resolve_links(output := files[0][1]).is_dir():
                raise FileExistsError(f"the output {output} is a directory; expected a file name")
        else:
            self.open(0)

    def load_editor(self, index: int) -> ImageEditor:
        path, output = self.files[index]
        if not path.is_file():
            raise FileError("read", path, "there is no such file")
        with _formats.open_source(path, self._max_bytes) as (file_format, source):
            editor_type = ClipEditor if file_format.read_clip else ImageEditor
            return editor_type(file_format, source, output)

    def open(self, index: int) -> None:
        self._grain = self.editor.workspace.settings.grain if self.editor else self._grain
        self.editor, self.index, self.open_error = None, index, ""
        self.file_id += 1
        try:
            editor = self.load_editor(index)
        except USER_ERRORS as error:
            self.open_error = format_one_line(error)
            return
        editor.workspace.settings = editor.workspace.settings._replace(grain=self._grain)
        self.editor = editor

    def apply_saved_mask(self, mask: Path) -> None:
        if (editor := self.editor) is None:
            raise InvalidValueError(self.open_error)
        load_mask(mask, editor, lambda fraction: None)

    def get_state(self) -> dict[str, Any]:
        state = {"index": self.index, "count": len(self.files), "openError": self.open_error}
        state |= {"name": self.files[self.index][0].name, "opening": self.file_id}
        state |= self.editor.get_state() if self.editor else {"width": 0, "height": 0}
        return state | {"revision": self.revision}
