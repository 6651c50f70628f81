"""PNG: pixels through Pillow or imagecodecs, and ancillary chunks copied unchanged."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
lazy import imagecodecs
lazy from PIL import PngImagePlugin

from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError
from . import exif, image_io
from . import metadata as keys
from .document import Document
from .format import Format, Source
from .limits import check_length
from .metadata import Metadata, Resolution, describe_trailer, to_printable
from .previews import describe_removal, may_contain_pixels

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_DECODER_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT")
_PIXEL_CHUNKS = (*_DECODER_CHUNKS, b"IEND", b"iCCP", b"iDOT")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_COPIED_CHUNKS = b"gAMA cHRM sRGB mDCV cLLI oFFs sCAL pCAL sTER tIME".split()
_TYPE_DEPENDENT_CHUNKS = (b"sBIT", b"bKGD")  # they depend on the color type and the bit depth
_XMP_KEY, _RAW_PROFILE = b"XML:com.adobe.xmp", b"Raw profile type "
_RAW_PROFILES = {b"exif": keys.EXIF, b"app1": keys.EXIF, b"xmp": keys.XMP}
_RAW_PROFILES |= {b"icc": keys.ICC, b"icm": keys.ICC}
_MAX_TEXT_SIZE = 1 << 26
_IHDR_END = 33
_INCHES_PER_METER = 1 / 0.0254
# The first column and row of each Adam7 pass, and its horizontal and vertical step.
_ADAM7_PASSES = (
    *((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4)),
    *((0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2)),
)


class _RawChunks(bytes):
    """A metadata value that consists of serialized chunks, which are written back unchanged."""


def iterate_chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield each chunk's type and data. The data of IEND is whatever follows that chunk."""
    offset, name = len(SIGNATURE), b""
    while name != b"IEND":
        length = int.from_bytes(content[offset : offset + 4], "big")
        name, end = content[offset + 4 : offset + 8], offset + 12 + length
        if end > len(content):
            raise InvalidValueError(f"truncated PNG: {len(content)} bytes, expected at least {end}")
        body, offset = content[offset + 8 : end - 4], end
        if name in (b"IDAT", b"fdAT") and pack_chunk(name, body)[-4:] != content[end - 4 : end]:
            raise InvalidValueError(f"corrupt PNG: wrong CRC of {name.decode()} at byte {end - 4}")
        yield name, content[offset:] if name == b"IEND" else body


def pack_chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def _check_complete(chunks: list[tuple[bytes, bytes]]) -> None:
    """Raise if IDAT lacks rows, which Pillow would leave black. Inflated data is only counted."""
    width, height, depth, color_type, _, _, interlaced = struct.unpack(">IIBBBBB", chunks[0][1])
    bits, required, available = depth * {2: 3, 4: 2, 6: 4}.get(color_type, 1), 0, 0
    for x, y, x_step, y_step in _ADAM7_PASSES if interlaced else [(0, 0, 1, 1)]:
        if columns := len(range(x, width, x_step)):
            required += len(range(y, height, y_step)) * (1 + (columns * bits + 7) // 8)
    inflater = zlib.decompressobj()
    for body in (body for name, body in chunks if name == b"IDAT"):
        for offset in range(0, len(body), 4096):
            if available < required:
                available += len(inflater.decompress(body[offset : offset + 4096]))
    check_length((width, height), required, available)


def _decode_text(name: bytes, payload: bytes) -> bytes:
    """Return the text of a chunk of type `name`. `payload` is the data after the keyword."""
    is_compressed = name == b"zTXt" or (name == b"iTXt" and payload[:1] == b"\1")
    text = {b"zTXt": payload[1:], b"iTXt": payload[2:].split(b"\0", 2)[-1]}.get(name, payload)
    return zlib.decompressobj().decompress(text, _MAX_TEXT_SIZE) if is_compressed else text


def _get_text_key(keyword: bytes) -> str:
    return f"the text {to_printable(keyword)}"


def _import_text(name: bytes, body: bytes, metadata: Metadata) -> None:
    keyword, _, payload = body.partition(b"\0")
    key = _get_text_key(keyword)
    try:
        text = _decode_text(name, payload)
        if keyword == _XMP_KEY:
            metadata[keys.XMP] = text
        elif raw := _RAW_PROFILES.get(keyword.removeprefix(_RAW_PROFILE).lower()):
            metadata[raw] = metadata.get(raw) or bytes.fromhex(text.split(None, 2)[2].decode())
        elif may_contain_pixels(text) or keyword.startswith(b"Thumb::Image"):
            metadata[describe_removal(key)] = True
        else:
            metadata[key] = _RawChunks(metadata.get(key, b"") + pack_chunk(name, body))
    except zlib.error, ValueError, IndexError:
        metadata[f"{key}, which is corrupt"] = True


def create_text_entry(keyword: bytes, text: bytes) -> Metadata:
    """Return the metadata entry that is written as a compressed text chunk."""
    content = pack_chunk(b"zTXt", keyword + bytes(2) + zlib.compress(text))
    return {_get_text_key(keyword): _RawChunks(content)}


def get_text(metadata: Metadata, keyword: bytes) -> bytes | None:
    """Return the text of the first chunk with `keyword`, if `metadata` has one."""
    if (content := metadata.get(_get_text_key(keyword))) is None:
        return None
    body = content[8 : 8 + int.from_bytes(content[:4], "big")]
    return _decode_text(content[4:8], body.partition(b"\0")[2])


def parse_metadata(chunks: list[tuple[bytes, bytes]]) -> Metadata:
    profile = None
    with suppress(zlib.error):
        profile = _decode_text(b"zTXt", dict(chunks).get(b"iCCP", b"").partition(b"\0")[2])
    metadata: Metadata = {keys.ICC: profile, **describe_trailer(chunks[-1][1])}
    for name, body in chunks:
        key = f"the chunk {to_printable(name)}"
        if name == b"pHYs" and len(body) == 9:
            x, y, is_metric = struct.unpack(">IIB", body)
            unit = _INCHES_PER_METER if is_metric else None
            metadata[keys.RESOLUTION] = Resolution.from_density((x, y), unit)
        elif name in _TEXT_CHUNKS:
            _import_text(name, body, metadata)
        elif name == b"eXIf":
            metadata[keys.EXIF] = body
        elif name == b"cICP" and body[2:] == b"\0\1":
            metadata[keys.CODE_POINTS] = body[:2]
        elif name in (*_COPIED_CHUNKS, *_TYPE_DEPENDENT_CHUNKS, b"cICP"):
            metadata[key] = _RawChunks(pack_chunk(name, body))
        elif name == b"PLTE":
            metadata[image_io.PALETTE] = True
        elif name not in _PIXEL_CHUNKS or (name == b"iCCP" and not profile):
            known = {b"caBX": "the content credentials (C2PA)", b"fdAT": keys.PREVIEW}
            metadata[known.get(name, key)] = True
    return metadata


def decode_pixels(chunks: list[tuple[bytes, bytes]], max_bytes: int) -> tuple[Array, int]:
    """Return the pixels, and the step between the 8-bit levels that their bit depth allows."""
    depth, is_gray = chunks[0][1][8], chunks[0][1][9] == 0
    # Pillow gets only the chunks that it needs, since it rejects a file with long text.
    decoder_chunks = (pack_chunk(name, body) for name, body in chunks if name in _DECODER_CHUNKS)
    content = b"".join([SIGNATURE, *decoder_chunks, pack_chunk(b"IEND", b"")])
    image = PngImagePlugin.PngImageFile(io.BytesIO(content))
    image_io.check_image_size(image, max_bytes, 2 if depth == 16 else 1)
    _check_complete(chunks)
    pixels = image_io.decode_pixels(image)
    transparency = dict(chunks).get(b"tRNS") if is_gray else None
    step = 255 // (2**depth - 1) if is_gray and depth < 8 else 1
    if depth == 16 and (transparency or image.mode[0] != "I"):
        pixels = np.asarray(imagecodecs.png_decode(content))  # Pillow truncates to 8 bits
    elif transparency and depth < 8:
        level, step = int.from_bytes(transparency, "big") * step, 1
        pixels = np.dstack([pixels[..., 0], (pixels[..., 0] != level) * np.uint8(255)])
    return pixels, step


def _read(source: Source) -> Document:
    chunks = list(iterate_chunks(source.file.read()))
    pixels, step = decode_pixels(chunks, source.max_bytes)
    ihdr_type = chunks[0][1][8:10]  # the bit depth and the color type
    metadata = parse_metadata(chunks)
    return image_io.create_document(pixels, "PNG", metadata, step=step, source=ihdr_type)


def _pack_resolution(resolution: Resolution) -> bytes:
    is_integer = resolution.x % 1 == resolution.y % 1 == 0
    scale = _INCHES_PER_METER if resolution.per_inch else 1 if is_integer else 1e4
    pair = round(resolution.x * scale), round(resolution.y * scale)
    fits = all(0 < value < 2**31 for value in pair)
    return pack_chunk(b"pHYs", struct.pack(">iiB", *pair, resolution.per_inch)) if fits else b""


def encode_pixels(pixels: Array, step: int) -> bytes:
    height, width, channels = pixels.shape
    if pixels.itemsize == 2:
        return bytes(imagecodecs.png_encode(pixels if channels > 1 else pixels[..., 0]))
    bits = (255 // step).bit_length()
    if channels > 1 or bits not in (1, 2, 4):
        return image_io.encode_pixels(pixels, "PNG")
    rows = np.pad(image_io.pack_rows(pixels // step, bits), [(0, 0), (1, 0)])  # filter type 0
    header = pack_chunk(b"IHDR", struct.pack(">IIB4x", width, height, bits))
    data = pack_chunk(b"IDAT", zlib.compress(rows.data))
    return SIGNATURE + header + data + pack_chunk(b"IEND", b"")


def create_chunks(metadata: Metadata, size: tuple[int, int], same_type: bool) -> Iterator[bytes]:
    """Yield the chunks for `metadata`. `same_type`: bit depth and color type are the input's."""
    omitted = () if same_type else _TYPE_DEPENDENT_CHUNKS
    yield from (v for v in metadata.values() if isinstance(v, _RawChunks) and v[4:8] not in omitted)
    if keys.CODE_POINTS in metadata:
        yield pack_chunk(b"cICP", metadata[keys.CODE_POINTS] + b"\0\1")
    if keys.ICC in metadata:
        yield pack_chunk(b"iCCP", b"ICC\0\0" + zlib.compress(metadata[keys.ICC]))
    if tags := exif.serialize_exif(metadata, size, with_resolution=False):
        yield pack_chunk(b"eXIf", tags)
    if keys.XMP in metadata:
        yield pack_chunk(b"iTXt", _XMP_KEY + bytes(5) + metadata[keys.XMP])
    if keys.RESOLUTION in metadata:
        yield _pack_resolution(metadata[keys.RESOLUTION])


def _write(document: Document, path: Path) -> Document:
    pixels = image_io.get_writable_pixels(document, "PNG", (1, 2))
    content = encode_pixels(pixels, document.step)
    same_type = document.format_name == "PNG" and document.source == content[24:26]
    ancillary = b"".join(create_chunks(document.metadata, pixels.shape[1::-1], same_type))
    path.write_bytes(content[:_IHDR_END] + ancillary + content[_IHDR_END:])
    return image_io.create_expected(document, pixels)


FORMAT = Format(
    name="PNG",
    suffixes=(".png",),
    signature=rb"\x89PNG",
    read=_read,
    write=_write,
    is_conversion_target=True,
    supported_data="1 to 16 bits, alpha",
    retained_metadata="ICC, EXIF, XMP, resolution, text and the color chunks. tRNS becomes alpha.",
)
