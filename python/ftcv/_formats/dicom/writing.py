"""Storage of filled pixels in their DICOM dataset, which becomes a derived image."""

import copy
import itertools
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import pixels, uid

from ..._base.arrays import Array
from ..document import Document
from ..image_io import find_nearest_colors
from .elements import assign_missing_vrs, get_bytes, walk_datasets
from .reading import get_pixel_keyword, get_transfer_syntax

# Data elements that describe the original pixel data.
_STALE_KEYWORDS = (
    "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths",
    "EncapsulatedPixelDataValueTotalLength",
    "SmallestImagePixelValue",
    "LargestImagePixelValue",
)
_LOSSY_METHODS = {
    uid.JPEGBaseline8Bit: "ISO_10918_1",
    uid.JPEGExtended12Bit: "ISO_10918_1",
    uid.JPEGLSNearLossless: "ISO_14495_1",
    uid.JPEG2000: "ISO_15444_1",
    uid.HTJ2K: "ISO_15444_15",
}
_MAX_DESCRIPTION_LENGTH = 1024


def _quantize_to_palette(dataset: Any, indices: Array, colors: Array, filled: Array) -> Array:
    """Return `indices` with the nearest palette entry to `colors` at each `filled` pixel."""
    count, first = dataset.RedPaletteColorLookupTableDescriptor[:2]
    stop = min(first + (count or 2**16), np.iinfo(indices.dtype).max + 1)
    choices = np.arange(first, stop).astype(indices.dtype)
    palette = pixels.apply_color_lut(choices, dataset)[:, :3].astype(np.float64)
    unique_colors, inverse = np.unique(colors[filled], axis=0, return_inverse=True)
    result = indices.copy()
    result[filled, 0] = choices[find_nearest_colors(unique_colors, palette)][inverse.ravel()]
    return result


def _merge_embedded_overlays(dataset: Any, frames: Array, filled: Array, shift: int) -> Array:
    """Return the pixel cells. Unfilled ones retain any overlay in their unused bits."""
    frames, sample_bits = frames << shift, (2**dataset.BitsStored - 1) << shift
    positions = [
        dataset.get((group, 0x0102))
        for group in range(0x6000, 0x6020, 2)
        if (group, 0x3000) not in dataset
    ]
    overlay_bits = sum({1 << (e.value or 0) for e in positions if e is not None}) & ~sample_bits
    syntax = get_transfer_syntax(dataset)
    if not overlay_bits % 2**dataset.BitsAllocated or syntax.is_encapsulated or frames.shape[3] > 1:
        return frames
    unsigned = np.dtype(f"{'<' if syntax.is_little_endian else '>'}u{frames.itemsize}")
    old = np.frombuffer(dataset.PixelData, unsigned, frames.size).reshape(frames.shape)
    new = frames.astype(unsigned) & sample_bits
    return np.where(filled[..., None], new, old).astype(frames.dtype)


def _record_lossy_compression(dataset: Any, size: int) -> None:
    """Record a lossy transfer syntax, unless JPEG-LS or JPEG 2000 data is declared lossless."""
    method = _LOSSY_METHODS.get(get_transfer_syntax(dataset))
    if method is None or (dataset.get("LossyImageCompression") == "00" and method != "ISO_10918_1"):
        return
    dataset.LossyImageCompression = "01"
    if not any(map(dataset.get, ("LossyImageCompressionMethod", "LossyImageCompressionRatio"))):
        dataset.LossyImageCompressionMethod = method
        dataset.LossyImageCompressionRatio = f"{size / len(dataset.PixelData):.2f}"


def _update_pixel_attributes(dataset: Any, frames: Array, photometric: str, shift: int) -> None:
    dataset.PhotometricInterpretation = photometric
    dataset.SamplesPerPixel = frames.shape[3]
    if frames.shape[3] > 1:
        dataset.PlanarConfiguration = 0
    if len(frames) > 1:
        dataset.NumberOfFrames = len(frames)
    if frames.dtype.kind == "f" or dataset.BitsAllocated == 1:
        return
    # Compressed data may hold more bits than BitsStored declares.
    signed = frames.dtype.kind == "i"
    required_bits = max(int(frames.max()), ~int(frames.min()), 0).bit_length() + signed
    dataset.BitsAllocated = 8 * frames.itemsize
    dataset.BitsStored = min(max(dataset.BitsStored, required_bits), dataset.BitsAllocated)
    dataset.HighBit = dataset.BitsStored - 1 + shift
    dataset.PixelRepresentation = int(signed)


def _store_pixels(dataset: Any, frames: Array) -> None:
    syntax = get_transfer_syntax(dataset)
    _record_lossy_compression(dataset, frames.nbytes)
    if syntax.is_encapsulated:
        dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    if dataset.BitsAllocated == 1:
        content = pixels.pack_bits(frames.ravel())
    else:
        dtype = frames.dtype.newbyteorder("<" if syntax.is_little_endian else ">")
        content = frames.astype(dtype).tobytes()
    keyword = get_pixel_keyword(dataset)
    vr = dataset[keyword].VR if keyword != "PixelData" else "OB" if frames.itemsize == 1 else "OW"
    dataset.add_new(keyword, vr, content + b"\0" * (len(content) % 2))
    for stale in _STALE_KEYWORDS:
        dataset.pop(stale, None)


def _update_derivation_description(dataset: Any, change: str) -> None:
    start, raw = f"{change} Earlier: ", get_bytes(dataset, "DerivationDescription").rstrip(b" \0")
    if raw and len(start) + len(raw) <= _MAX_DESCRIPTION_LENGTH:
        dataset.add_new("DerivationDescription", "ST", start.encode() + raw)
    else:
        earlier = dataset.get("DerivationDescription")
        description = start + earlier if earlier else change
        dataset.DerivationDescription = description[:_MAX_DESCRIPTION_LENGTH]


def _mark_derived(dataset: Any, change: str) -> None:
    if not dataset.get("ImageType"):
        dataset.ImageType = ["DERIVED", "SECONDARY"]
    for nested, keyword in itertools.product(walk_datasets(dataset), ("ImageType", "FrameType")):
        if keyword in nested and (element := nested[keyword]).VM:
            element.value = ["DERIVED", *(element.value[1:] if element.VM > 1 else ["SECONDARY"])]
    _update_derivation_description(dataset, change)
    if dataset.get("SOPClassUID") and dataset.get("SOPInstanceUID"):
        original = pydicom.Dataset()
        original.ReferencedSOPClassUID = dataset.SOPClassUID
        original.ReferencedSOPInstanceUID = dataset.SOPInstanceUID
        dataset.SourceImageSequence = [*(dataset.get("SourceImageSequence") or []), original]
    dataset.SOPInstanceUID = dataset.file_meta.MediaStorageSOPInstanceUID = uid.generate_uid(None)


def assign_series_uid(document: Document, series_uids: bool | dict[str, str]) -> Document:
    """Replace SeriesInstanceUID unless `series_uids` is False. A dict maps old UIDs to new."""
    if not (series_uids or isinstance(series_uids, dict)):
        return document
    uid_map = series_uids if isinstance(series_uids, dict) else {}
    dataset = document.source.dataset
    old_uid = str(dataset.get("SeriesInstanceUID"))
    dataset.SeriesInstanceUID = uid_map.setdefault(old_uid, uid.generate_uid(None))
    return document


def _update_dataset(document: Document) -> Array:
    """Store the pixels in the document's dataset. Return the frames that decoding it will give."""
    dataset, photometric, indices, shift = document.source
    expected = frames = document.get_pages("DICOM")
    filled: Any = document.get_pages("DICOM", document.filled).any(axis=3)
    if shift:  # BitsStored cannot grow
        half = 2 ** (dataset.BitsStored - 1)
        lowest = -half if frames.dtype.kind == "i" else 0
        expected = frames = frames.clip(lowest, lowest + 2 * half - 1)
    if indices is not None:
        frames = _quantize_to_palette(dataset, indices, frames, filled)
        expected = pixels.apply_color_lut(frames[..., 0], dataset)[..., :3]
    if dataset.BitsAllocated == 1:
        expected = frames = frames.clip(0, 1)
    _update_pixel_attributes(dataset, frames, photometric, shift)
    if frames.dtype.kind != "f":
        frames = _merge_embedded_overlays(dataset, frames, filled, shift)
    _store_pixels(dataset, frames)
    _mark_derived(dataset, document.derivation)
    if not get_transfer_syntax(dataset).is_implicit_VR:
        assign_missing_vrs(dataset)
    return expected


def to_dataset(document: Document) -> Any:
    _update_dataset(document)
    return document.source.dataset


def write(document: Document, path: Path) -> Document:
    dataset = copy.deepcopy(document.source.dataset)  # the document may be written again
    frames = _update_dataset(replace(document, source=document.source._replace(dataset=dataset)))
    pydicom.dcmwrite(path, dataset, enforce_file_format=bool(dataset.get("SOPClassUID")))
    return document.replace_pages(frames)
