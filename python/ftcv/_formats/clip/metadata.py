"""Lists a video's metadata and streams, so that those missing from the output can be reported."""

import re
from collections.abc import Mapping
from typing import Any

import av

from ..boxes import iterate_boxes
from ..metadata import Metadata, to_printable
from ..previews import describe_removal, may_contain_pixels
from .frame import get_display_matrix
from .header import CHROMA_LOCATION_LEFT, COLOR_TAGS
from .reading import Video, decode_tag

# Tags that each muxer generates itself.
_MUXER_TAGS = re.compile(
    r"encoder|software|duration|major_brand|minor_version|compatible_brands|vendor_id|alpha_mode"
    r"|(bps|number_of_\w+|_statistics_\w+|duration)(-\w+)?",
    re.IGNORECASE,
)
_CROP, _CHROMA_SITING, _ROTATION = "the crop (clean aperture)", "the chroma siting", "the rotation"
_DEFAULT_TAGS = {"color_range": (0, 1)}  # unspecified or limited range
_UNSPECIFIED = (2,)
_CODEC_SIDE_DATA = ("SEI_UNREGISTERED", "PANSCAN", "GOP_TIMECODE", "FILM_GRAIN_PARAMS")
_SIDE_DATA_NAMES = {
    "SPHERICAL": "the 360° projection",
    "STEREO3D": "the stereo layout",
    "A53_CC": "the closed captions",
    "MASTERING_DISPLAY_METADATA": "HDR mastering data",
    "CONTENT_LIGHT_LEVEL": "HDR light levels",
    "DOVI_RPU_BUFFER": "Dolby Vision",
    "DOVI_METADATA": "Dolby Vision",
    "DYNAMIC_HDR_PLUS": "HDR10+",
    "ICC_PROFILE": "the ICC profile",
}
_FONT_SIGNATURES = (b"\0\1\0\0", b"OTTO", b"true\0", b"ttcf", b"wOFF", b"wOF2")
_CONTAINER_BOXES = (b"moov", b"trak", b"udta")
_KNOWN_BOXES = (
    b"ftyp mdat free skip wide moof mfra sidx styp mvhd mvex iods tkhd edts mdia tref tapt meta "
    b"chpl loci name hnti hinf titl"
).split()


def _read_tags(metadata: Mapping[str, str]) -> dict[str, str]:
    tags = ((decode_tag(key), decode_tag(value)) for key, value in metadata.items())
    return {key: value for key, value in tags if not _MUXER_TAGS.fullmatch(key)}


def select_tags(metadata: Mapping[str, str]) -> dict[str, str]:
    """Return the tags to copy from a container, a stream or a chapter."""
    tags = _read_tags(metadata).items()
    return {key: value for key, value in tags if not may_contain_pixels(value.encode())}


def can_copy(stream: Any, container: str) -> bool:
    """Return whether `stream` is audio, subtitles or a font. Others may hold original pixels."""
    if stream.type == "attachment":
        return container == "matroska" and stream.data.startswith(_FONT_SIGNATURES)
    return stream.type in ("audio", "subtitle") and stream.codec_context is not None


def _is_muxer_generated(stream: Any, clip: Video) -> bool:
    """Return whether `stream` is a QuickTime timecode or chapter track."""
    chapters = len(clip.container.chapters()) if clip.kind == "mov" else 0
    holds_chapters = chapters > 0 and stream.name == "bin_data" and stream.frames <= chapters + 1
    return holds_chapters or "timecode" in stream.metadata


def _list_stream_metadata(clip: Video, container: str) -> Metadata:
    metadata, retained = {}, [clip.container]
    for stream in clip.container.streams:
        if stream.index == clip.video.index or can_copy(stream, container):
            retained.append(stream)
        elif stream.type != "data" or not _is_muxer_generated(stream, clip):
            is_cover = stream.disposition & av.stream.Disposition.attached_pic
            name = "the cover art" if is_cover else f"the {stream.type} stream {stream.index}"
            if stream.type == "attachment":
                name = f"the attachment {decode_tag(stream.metadata.get('filename', ''))}"
            metadata[name] = True
    chapters = [chapter["metadata"] for chapter in clip.container.chapters()]
    for tags in (*(owner.metadata for owner in retained), *chapters):
        for key in _read_tags(tags).keys() - select_tags(tags).keys():
            metadata[describe_removal(f"the tag {key.lower()}")] = True
    for owner in retained:
        for key, value in select_tags(owner.metadata).items():
            if key.lower() != "handler_name" and (key.lower(), value) != ("language", "und"):
                prefix = "" if owner is clip.container or key.lower() == "timecode" else "stream "
                metadata[f"the {prefix}tag {key.lower()}"] = True
    return metadata


def _list_unknown_boxes(file: Any, start: int, end: int, depth: int = 0) -> Metadata:
    """List the QuickTime boxes between the offsets `start` and `end` that FFmpeg ignores."""
    metadata: Metadata = {}
    for name, body_start, box_end in list(iterate_boxes(file, start, end)):
        if name in _CONTAINER_BOXES and depth < len(_CONTAINER_BOXES):
            metadata |= _list_unknown_boxes(file, body_start, box_end, depth + 1)
        elif name not in _KNOWN_BOXES and not name.startswith(b"\xa9"):
            metadata[f"the box {to_printable(name)}"] = True
    return metadata


def list_side_data(frame: Any) -> Metadata:
    try:
        kinds = [key.name for key in frame.side_data]
    except ValueError:  # FFmpeg has more side data types than PyAV
        kinds = ["of an unknown kind"]
    kinds = [kind for kind in kinds if kind not in ("DISPLAYMATRIX", *_CODEC_SIDE_DATA)]
    return {_SIDE_DATA_NAMES.get(kind, f"the side data {kind}"): True for kind in kinds}


def collect_metadata(clip: Video, first: Any, container: str) -> Metadata:
    """List the metadata of `clip`, omitting streams that are copied to `container` and verified."""
    matrix, aspect = get_display_matrix(first), clip.video.sample_aspect_ratio
    tags = [t for t in COLOR_TAGS if getattr(first, t) not in _DEFAULT_TAGS.get(t, _UNSPECIFIED)]
    crop, location = clip.header.crop, clip.header.chroma_location
    has_custom_location = "420" in first.format.name and location not in (0, CHROMA_LOCATION_LEFT)
    metadata = {
        _CROP: crop and str(crop),
        _CHROMA_SITING: has_custom_location and str(location),
        _ROTATION: matrix and (min(matrix[0], matrix[4]) <= 0),
        # WebM rounds the display width to an integer.
        "the exact pixel aspect": aspect and aspect != 1 and str(aspect),
        "the interlacing": first.interlaced_frame,
        "the chapters": bool(clip.container.chapters()),
        **{f"the tag {tag}": True for tag in tags},
        **list_side_data(first),
        **_list_stream_metadata(clip, container),
    }
    if clip.kind == "mov":
        metadata |= _list_unknown_boxes(clip.source.file, 0, clip.path.stat().st_size)
    return {name: value for name, value in metadata.items() if value}


def list_container_metadata(clip: Video, first: Any) -> Metadata:
    """List what is lost if the frames are rotated, cropped and saved as RGB images."""
    applied = (_CROP, _CHROMA_SITING, _ROTATION, *(f"the tag {tag}" for tag in COLOR_TAGS))
    keys = [f"the {s.type} stream {s.index}" for s in clip.container.streams if can_copy(s, "")]
    keys += [key for key in collect_metadata(clip, first, "") if key not in applied]
    return dict.fromkeys([f"the frame rate, {float(clip.rate):.5g}", *keys], True)
