"""The format registry. To add a format, declare a `Format` in a module and list it here."""

import mimetypes
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from . import bmp, clip, dicom, geotiff, gif, heif, jpeg, netpbm, nifti, npy, png, tiff, webp
from .animation import ANIMATION_FORMATS
from .archives import ARCHIVE_SUFFIXES, extract_image
from .document import Document
from .errors import FileError, wrap_file_errors
from .format import Format, Source
from .frames import Clip
from .limits import DEFAULT_MAX_BYTES
from .sequence.clip import ImageSequence
from .unsupported import OTHER_SUFFIXES, UNSUPPORTED_FORMATS

# The first match reads a file. A DICOM preamble, camera raw and GeoTIFF all have TIFF's signature.
FORMATS = (
    dicom.FORMAT,
    nifti.FORMAT,
    *ANIMATION_FORMATS,
    png.FORMAT,
    jpeg.FORMAT,
    webp.FORMAT,
    heif.AVIF,
    heif.HEIC,
    *UNSUPPORTED_FORMATS,
    geotiff.FORMAT,
    tiff.FORMAT,
    npy.FORMAT,
    gif.FORMAT,
    bmp.FORMAT,
    netpbm.FORMAT,
    clip.FORMAT,
)
_load_media_types = cache(mimetypes.MimeTypes)


def _get_suffix(path: Path) -> str:
    """Return the longest suffix of `path` that a format declares, or an empty string."""
    matches = (s for entry in FORMATS for s in entry.suffixes if path.name.lower().endswith(s))
    return max(matches, key=len, default="")


def get_stem(path: Path) -> str:
    return path.name[: len(path.name) - len(_get_suffix(path))]


def find_suffix_format(path: Path) -> Format | None:
    """Return the format with the suffix of `path`. Of several, the last is the most general."""
    suffix = _get_suffix(path)
    return next((entry for entry in reversed(FORMATS) if suffix in entry.suffixes), None)


def _detect_source_format(source: Source) -> Format | None:
    if source.path.is_dir():
        return dicom.SERIES
    if source.pattern is not None:
        return SEQUENCE
    with wrap_file_errors("read", source.path):
        file_format = next((entry for entry in FORMATS if entry.matches(source)), None)
    fallback = find_suffix_format(source.path)
    return file_format or (fallback if fallback and fallback.matches_by_suffix else None)


def detect_format(path: Path) -> Format | None:
    with ExitStack() as files:
        return _detect_source_format(Source(path, DEFAULT_MAX_BYTES, files))


def _require_supported(file_format: Format | None, path: Path) -> Format:
    if file_format is None:
        names = ", ".join(f.name for f in FORMATS if not (f.unsupported_reason or f.is_animation))
        raise FileError("read", path, f"not an image in a known format; expected one of {names}")
    if file_format.unsupported_reason:
        raise FileError("read", path, file_format.unsupported_reason)
    return file_format


@contextmanager
def open_source(path: Path, max_bytes: int) -> Iterator[tuple[Format, Source]]:
    with ExitStack() as files:
        file_format = _detect_source_format(source := Source(path, max_bytes, files))
        yield _require_supported(file_format, path), source


@contextmanager
def open_auxiliary(path: Path, max_bytes: int) -> Iterator[tuple[Format, Source]]:
    """Open a file that accompanies an image, such as its mask. It may be in an archive."""
    with ExitStack() as files:
        source, extracted_path = Source(path, max_bytes, files), None
        if (file_format := _detect_source_format(source)) is None:
            with wrap_file_errors("read", path):
                extracted_path = extract_image(source, find_suffix_format)
        if extracted_path is None:
            yield _require_supported(file_format, path), source
            return
        try:
            yield files.enter_context(open_source(extracted_path, max_bytes))
        except FileError as error:
            if error.path != extracted_path:
                raise
            raise FileError("read", path, error.reason) from error


def open_clip(file_format: Format, source: Source) -> Clip:
    assert file_format.read_clip is not None
    with wrap_file_errors("read", source.path):
        return file_format.read_clip(source)


def read_document(file_format: Format, source: Source) -> Document:
    if file_format.read is None:
        raise FileError("read", source.path, f"expected a still image, found {file_format.name}")
    with wrap_file_errors("read", source.path):
        document = file_format.read(source)
        return document if file_format.is_geospatial else geotiff.import_nodata(document, source)


# It is not in FORMATS: a pattern selects it, and the functions above read its frames.
SEQUENCE: Format = Format(
    name="numbered frames",
    suffixes=clip.FORMAT.suffixes,  # of an output that is one file
    read_clip=lambda source: ImageSequence(source, open_source, read_document),
)


def read_file(path: Path, max_bytes: int = DEFAULT_MAX_BYTES) -> Document:
    with open_source(path, max_bytes) as (file_format, source):
        return read_document(file_format, source)


def read_auxiliary(path: Path, max_bytes: int = DEFAULT_MAX_BYTES) -> Document:
    with open_auxiliary(path, max_bytes) as (file_format, source):
        return read_document(file_format, source)


def is_archive(path: Path) -> bool:
    return find_suffix_format(path) is None and path.suffix.lower() in ARCHIVE_SUFFIXES


def strip_archive_suffix(path: Path) -> Path:
    return path.with_suffix("") if is_archive(path) else path


def has_image_suffix(path: Path) -> bool:
    """Return whether the suffix is that of any image, video or PDF, even an unsupported one."""
    media_type = _load_media_types().guess_type(f"file{path.suffix}")[0] or ""
    is_known = bool(find_suffix_format(path)) or path.suffix.lower() in OTHER_SUFFIXES
    return is_known or media_type.startswith(("image/", "video/", "application/pdf"))


def select_output_format(path: Path, input_format: Format) -> Format:
    suffix, is_dicom = _get_suffix(path), input_format is dicom.FORMAT
    if input_format is dicom.SERIES or (is_dicom and not has_image_suffix(path)):
        return input_format  # DICOM files often have no suffix, or a numeric one
    if input_format.read_clip is not None:
        allowed = [input_format, *(ANIMATION_FORMATS if input_format.is_animation else ())]
    else:
        others = [] if input_format.is_medical else [f for f in FORMATS if f.is_conversion_target]
        allowed = [entry for entry in (input_format, *others) if entry.write]
    for entry in allowed:
        if suffix in entry.suffixes:
            return entry
    suffixes = [*input_format.suffixes] * (input_format in allowed)
    expected = ", ".join(dict.fromkeys(suffixes + [entry.suffixes[0] for entry in allowed]))
    if input_format.read_clip is not None:
        expected += ", or pass a pattern such as frames/%05d.png"
    raise FileError("write", path, f"for {input_format.name} input, end the name with {expected}")
