"""Implements the `Frame` interface for a video."""

from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..document import Document, get_image_layout
from ..frames import View
from ..metadata import CODE_POINTS
from . import planes

_UNSPECIFIED = 2  # as a code point for the color primaries or the transfer curve


def get_display_matrix(frame: Any) -> list[int] | None:
    data = frame.side_data.get("DISPLAYMATRIX")
    return None if data is None else np.frombuffer(bytes(data), np.int32).tolist()


class VideoFrame:
    """Wraps a PyAV frame. `planar_format` is the pixel format in which it is filled."""

    def __init__(self, decoded: Any, view: View, planar_format: str, lossy: bool) -> None:
        self.decoded, self.view, self._format, self._lossy = decoded, view, planar_format, lossy
        self.time: float = decoded.time
        self.duration = float((decoded.duration or 0) * decoded.time_base)
        self.planar: Any = None  # the frame in `planar_format`, set by `get_samples`

    def get_colors(self) -> Array:
        is_gray = self.decoded.format.name.startswith("gray")
        color_format = "rgba" if planes.has_alpha(self.decoded) else "rgb24"
        converted = planes.convert_frame(self.decoded, "gray" if is_gray else color_format)
        return np.asarray(np.atleast_3d(converted.to_ndarray()))

    def to_document(self) -> Document:
        frame = self.decoded
        if frame.format.name.startswith("gray") and frame.format.name.endswith("le"):
            pixels = planes.get_planes(frame)[0][..., None].copy()
        else:
            pixel_format = "rgba" if planes.has_alpha(frame) else "rgb24"
            pixels = planes.convert_frame(frame, pixel_format).to_ndarray()
        layout = get_image_layout(self.view.orient(pixels)[None])
        return Document(**layout, format_name="clip", lossy=self._lossy)

    def to_output_document(self) -> Document:
        frame, alpha = self.planar, -1 if planes.has_alpha(self.planar) else None
        is_gray = frame.format.name.startswith("gray")
        names = ("rgba", "rgba64le") if alpha else ("rgb24", "rgb48le")
        name = (("gray", "gray16le") if is_gray else names)[frame.format.components[0].bits > 8]
        pixels = np.atleast_3d(planes.convert_frame(frame, name).to_ndarray())
        layout = get_image_layout(self.view.orient(pixels[self.view.crop or ...])[None])
        code_points = bytes([frame.color_primaries, frame.color_trc])
        metadata = {CODE_POINTS: code_points} if set(code_points) != {_UNSPECIFIED} else {}
        return Document(**layout, format_name="clip", alpha=alpha, metadata=metadata)

    def get_samples(self) -> Array:
        self.planar = planes.convert_frame(self.decoded, self._format)
        self.planar.make_writable()  # copy it if the decoder still references it
        return planes.merge_planes(planes.get_planes(self.planar))

    def align_mask(self, mask: Array) -> Array:
        return planes.align_mask_to_chroma(planes.get_planes(self.planar), mask)

    def store_fill(self, filled: Array, mask: Array) -> None:
        planes.store_in_planes(planes.get_planes(self.planar), filled, mask)
