"""Properties of a video stream that its container declares, before a decoder can change them."""

import struct
from typing import Any

from ..._base.windows import Window

COLOR_TAGS = ("color_range", "colorspace", "color_primaries", "color_trc")
CHROMA_LOCATION_LEFT = 1  # FFmpeg's AVCHROMA_LOC_LEFT, the default for 4:2:0


class Header:
    def __init__(self, stream: Any) -> None:
        context = stream.codec_context
        side_data = context.coded_side_data
        margins = side_data.get("frame_cropping", bytes(16))  # QuickTime's clean aperture
        top, bottom, left, right = struct.unpack_from("<4I", margins)
        crop = slice(top, context.height - bottom), slice(left, context.width - right)
        self.crop: Window | None = crop if top or bottom or left or right else None
        self.chroma_location = context.chroma_sample_location  # AVChromaLocation; 0 is unspecified
        self.has_dolby_vision = "dovi_conf" in side_data
        self.color_tags = frozendict({tag: getattr(context, tag) for tag in COLOR_TAGS})
