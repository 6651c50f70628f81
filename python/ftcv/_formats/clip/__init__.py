"""Video files, through PyAV."""

from ..format import Format
lazy from .writing import WritableVideo

CONTAINERS = {
    ".mp4": "mp4",
    ".m4v": "mp4",
    ".mov": "mov",
    ".mkv": "matroska",
    ".webm": "webm",
    ".avi": "avi",
    ".ts": "mpegts",
    ".mts": "mpegts",
    ".m2ts": "mpegts",
}
_MPEG_TS_SIGNATURE = rb"G\x40.{186}G.{187}G|.{4}G\x40.{190}G.{191}G"

FORMAT = Format(
    name="clip",
    suffixes=tuple(CONTAINERS),
    signature=rb".{4}ftyp(?!M4A)|\x1aE\xdf\xa3|RIFF....AVI |" + _MPEG_TS_SIGNATURE,
    matches_by_suffix=True,
    extra="video",
    read_clip=lambda source: WritableVideo(source),
    supported_data="Any pixel format, alpha",
    retained_metadata="Audio, subtitles, chapters, tags, timestamps, "
    "rotation, color tags and HDR10 levels",
)
