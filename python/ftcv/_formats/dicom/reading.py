"""Conversion of a DICOM dataset to a `Document`."""

import math
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom import pixels, uid

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidTypeError, InvalidValueError
from ..document import Document, get_image_layout
from ..format import Source
from ..limits import DEFAULT_MAX_BYTES, check_length, check_size
from ..metadata import Metadata
from .previews import remove_previews

# For each pixel data element, the keyword prefix of its padding attributes.
_PREFIXES = frozendict(PixelData="", FloatPixelData="Float", DoubleFloatPixelData="DoubleFloat")
_GEOMETRY_KEYWORDS = ("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing")
_SIGNATURE_KEYWORDS = ("DigitalSignaturesSequence", "MACParametersSequence")
# The maximum number of samples per compressed byte.
_MAX_RATIOS = {uid.RLELossless: 64, uid.JPEGBaseline8Bit: 1536, uid.JPEGExtended12Bit: 1536}


class DicomState(NamedTuple):
    dataset: Any
    photometric: str  # the photometric interpretation of `Document.pixels`
    indices: Array | None  # the stored values of a PALETTE COLOR image
    shift: int  # the number of unused bits below each sample


def get_pixel_keyword(dataset: Any) -> str:
    for keyword in _PREFIXES:
        if keyword in dataset:
            return keyword
    raise InvalidValueError("no PixelData element: the file is truncated or not an image")


def get_transfer_syntax(dataset: Any) -> uid.UID:
    """Return the transfer syntax. Without file meta information, use the detected encoding."""
    dataset.ensure_file_meta()
    if not dataset.file_meta.get("TransferSyntaxUID"):
        dataset.file_meta.TransferSyntaxUID = {
            (True, True): uid.ImplicitVRLittleEndian,
            (False, False): uid.ExplicitVRBigEndian,
        }.get(dataset.original_encoding, uid.ExplicitVRLittleEndian)
    return uid.UID(dataset.file_meta.TransferSyntaxUID)


def _get_integer(dataset: Any, keyword: str) -> int:
    try:
        return int(dataset.get(keyword) or 1)
    except (TypeError, ValueError) as error:
        raise InvalidValueError(f"expected an integer in {keyword} ({error})") from error


def _compute_valid_mask(dataset: Any, stored: Array) -> Array | None:
    """Return the mask of the pixels that are not padding, or None if no padding is declared."""
    prefix = _PREFIXES[get_pixel_keyword(dataset)]
    bounds = [dataset.get(f"{prefix}PixelPadding{name}") for name in ("Value", "RangeLimit")]
    if bounds[0] is None or stored.shape[3] > 1:
        return None
    # The cast corrects a signed value that was written as unsigned.
    limits = np.array([bound for bound in bounds if bound is not None]).astype(stored.dtype)
    if np.isnan(limits).any():
        return np.asarray(~np.isnan(stored))
    return np.asarray(~((stored >= limits.min()) & (stored <= limits.max())))


def _get_spacing(dataset: Any) -> tuple[float, ...] | None:
    """Return the spacing of frames, rows and columns in mm, if the dataset has all three."""
    measures = dataset
    for groups in ("PerFrameFunctionalGroupsSequence", "SharedFunctionalGroupsSequence"):
        with suppress(AttributeError, IndexError):
            measures = getattr(dataset, groups)[0].PixelMeasuresSequence[0]
    with suppress(AttributeError, IndexError, TypeError, ValueError):
        slice_spacing = measures.get("SpacingBetweenSlices") or measures.get("SliceThickness")
        if offsets := dataset.get("GridFrameOffsetVector"):
            slice_spacing = offsets[1] - offsets[0]
        return (abs(float(slice_spacing)), *map(float, measures.PixelSpacing[:2]))
    return None


def _apply_window(dataset: Any, stored: Array) -> Array:
    """Map `stored` to 16-bit gray through the VOI window, or else the range of its values."""
    values, low, high = stored.astype(np.float64), 0.0, 0.0
    with suppress(AttributeError, TypeError, ValueError):
        center, width = (float(np.ravel(v)[0]) for v in (dataset.WindowCenter, dataset.WindowWidth))
        values = pixels.apply_modality_lut(values, dataset)
        low, high = center - width / 2, center + width / 2 - 1
    if low >= high and stored.dtype.kind == "u" and dataset.BitsStored <= 12:
        values, low, high = stored, 0, 2**dataset.BitsStored - 1
    elif low >= high:
        values, low, high = stored, float(np.nanmin(stored)), float(np.nanmax(stored))
    levels = np.nan_to_num((values - float(low)) / ((high - low) or 1)).clip(0, 1)
    inverted = dataset.PhotometricInterpretation == "MONOCHROME1"
    return np.asarray(np.rint(65535 * (1 - levels if inverted else levels)), np.uint16)[..., None]


def get_dimensions(dataset: Any) -> tuple[list[int], int]:
    """Return [frames, rows, columns, samples per pixel], and the decoded bytes per sample."""
    names = ("NumberOfFrames", "Rows", "Columns", "SamplesPerPixel")
    palette_factor = 3 * 2 if dataset.get("PhotometricInterpretation") == "PALETTE COLOR" else 1
    itemsize = palette_factor * -(-_get_integer(dataset, "BitsAllocated") // 8)
    return [_get_integer(dataset, name) for name in names], itemsize


def _decode_pixels(dataset: Any, syntax: uid.UID) -> tuple[Array, dict[str, Any], int]:
    """Return the samples, their properties and their bit shift. pydicom ignores HighBit."""
    decode: Any = partial(pixels.get_decoder(syntax).as_array, dataset, raw=True)
    bits, high_bit = _get_integer(dataset, "BitsStored"), dataset.get("HighBit") or 0
    shift = high_bit + 1 - bits if high_bit < _get_integer(dataset, "BitsAllocated") else 0
    if shift > 0 and (not syntax.is_encapsulated or syntax == uid.RLELossless):
        words, properties = decode(correct_unused_bits=False)
        required_bits = max(int(words.max()), ~int(words.min())).bit_length()
        if required_bits > bits or not (words & (2**shift - 1)).any():  # else HighBit is wrong
            unused_high_bits = 8 * words.itemsize - 1 - high_bit
            return (words << unused_high_bits) >> (unused_high_bits + shift), properties, shift
    values, properties = decode()
    return values, properties, 0


def _remove_stale_elements(dataset: Any) -> Metadata:
    """Remove previews, signatures and the preamble, and return them as metadata keys."""
    preamble = getattr(dataset, "preamble", None) or b""
    signatures = [dataset.pop(keyword, None) for keyword in _SIGNATURE_KEYWORDS]
    removed = {
        "the icon, or another element that may be a preview": remove_previews(dataset),
        "the digital signatures": any(signature is not None for signature in signatures),
        # A TIFF header in the preamble only points to the original bytes, so it is no loss.
        "the preamble": any(preamble) and not preamble.startswith((b"II", b"MM")),
    }
    dataset.preamble = bytes(128)
    return {name: True for name in removed if removed[name]}


def from_dataset(dataset: Any, max_bytes: int = DEFAULT_MAX_BYTES) -> Document:
    """Decode `dataset`. The document takes ownership of it, and `to_dataset` modifies it."""
    if not isinstance(dataset, pydicom.Dataset):
        raise InvalidTypeError(f"expected a pydicom Dataset, got {type(dataset).__name__}")
    content, syntax = dataset[get_pixel_keyword(dataset)].value or b"", get_transfer_syntax(dataset)
    sizes, itemsize = get_dimensions(dataset)
    check_size(sizes, itemsize, max_bytes)
    if syntax in _MAX_RATIOS:
        samples_per_byte = 8 if dataset.get("BitsAllocated") == 1 else 1
        check_length(sizes, math.prod(sizes), samples_per_byte * _MAX_RATIOS[syntax] * len(content))
    try:
        decoded, properties, shift = _decode_pixels(dataset, syntax)
    except RuntimeError as error:
        raise InvalidValueError(
            f"pydicom cannot decode its {dataset.get('BitsAllocated')}-bit pixels in {syntax.name} "
            f"({error}); if the file is complete, decompress it with another program"
        ) from error
    frames, indices = decoded.reshape(-1, *sizes[1:]), None
    valid = _compute_valid_mask(dataset, frames)

    photometric = str(properties["photometric_interpretation"])
    if photometric == "PALETTE COLOR":
        indices, frames = frames, pixels.apply_color_lut(frames[..., 0], dataset)[..., :3]
    elif photometric == "YBR_FULL_422" or (photometric == "YBR_FULL" and syntax.is_encapsulated):
        # Most SOP classes allow these only with compression, and all allow RGB.
        frames, photometric = pixels.convert_color_space(frames, "YBR_FULL", "RGB"), "RGB"
    elif photometric not in ("MONOCHROME1", "MONOCHROME2", "RGB", "YBR_FULL"):
        raise InvalidValueError(
            f"unsupported PhotometricInterpretation {photometric}; expected MONOCHROME1, "
            "MONOCHROME2, RGB, YBR_FULL, YBR_FULL_422 or PALETTE COLOR"
        )
    to_rgb: Any = partial(_apply_window, dataset) if photometric.startswith("MONO") else None
    if photometric == "YBR_FULL":
        to_rgb = partial(pixels.convert_color_space, current=photometric, desired="RGB")
    layout = get_image_layout(frames)
    return Document(
        **layout,
        format_name="DICOM",
        source=DicomState(dataset, photometric, indices, shift),
        metadata=_remove_stale_elements(dataset),
        geometry={name: str(dataset.get(name)) for name in _GEOMETRY_KEYWORDS},
        valid=None if valid is None else get_image_layout(valid)["pixels"],
        to_rgb=to_rgb,
        mask_values=layout["pixels"] if photometric.startswith("MONO") else None,
        spacing=_get_spacing(dataset) if len(frames) > 1 else None,
    )


def read(source: Source) -> Document:
    return from_dataset(pydicom.dcmread(source.file, force=True), source.max_bytes)
