"""Verification of an output: comparison of what is read back with what was written."""

import itertools
import zlib
from typing import Any

import numpy as np

from .._base.arrays import Array
from .document import Document, get_white_level
from .errors import MismatchError

_BLOCK_SIZE = 16  # side in pixels of the blocks whose mean a lossy codec preserves
_GRID_SIZE = 6  # cells per axis in which the frames of a lossy clip are compared
_MAX_MEAN_ERROR = 0.06  # fraction of the value range


def _create_error(difference: str) -> MismatchError:
    return MismatchError(f"when the output is read back, {difference}; nothing was replaced")


def verify_equal(name: str, expected: Any, actual: Any) -> None:
    if isinstance(expected, np.ndarray) and isinstance(actual, np.ndarray):
        if np.allclose(expected, actual, rtol=1e-10, atol=1e-10, equal_nan=True):
            return
        expected, actual = expected.tolist(), actual.tolist()
    if expected != actual:
        raise _create_error(f"its {name} is {actual}, expected {expected}")


def verify_samples(is_equal: bool) -> None:
    if not is_equal:
        raise _create_error("its samples differ from those that were written")


def are_identical(expected: Array, actual: Array) -> bool:
    return np.array_equal(expected, actual, equal_nan=expected.dtype.kind in "fc")


def _compute_block_means(image: Array, block_size: int) -> Array:
    for _ in range(2):  # adding strided rows is ten times faster than np.add.reduceat
        sums = image[::block_size].astype(np.float32)
        for offset in range(1, block_size):
            rows = image[offset::block_size]
            sums[: len(rows)] += rows
        image = sums.swapaxes(0, 1) / block_size
    return image


def _is_similar(expected: Array, actual: Array, max_value: float, reduction: int = 1) -> bool:
    """Return whether the block means of two images agree within the error of a lossy codec."""
    before, after = (_compute_block_means(a, _BLOCK_SIZE // reduction) for a in (expected, actual))
    return bool(np.abs(before - after).mean() <= _MAX_MEAN_ERROR * max_value)


def _list_pages(document: Document) -> list[Array]:
    groups = document.page_groups
    return [page for g in groups for page in (g.pixels if g.axes == (1, 2) else [g.pixels])]


def verify_document(expected: Document, actual: Document) -> None:
    expected_pages, actual_pages = _list_pages(expected), _list_pages(actual)
    verify_equal("number of pages", len(expected_pages), len(actual_pages))
    if expected.gain_map is not None:
        verify_equal("number of gain maps", 1, int(actual.gain_map is not None))
        verify_document(expected.gain_map, actual.gain_map or actual)
    for name, value in expected.geometry.items():
        verify_equal(name, value, actual.geometry.get(name))
    for before, after in zip(expected_pages, actual_pages, strict=True):
        verify_equal("shape", before.shape, after.shape)
        verify_equal("type", before.dtype.name, after.dtype.name)
        if expected.lossy:
            max_value = expected.max_value or get_white_level(before.dtype)
            verify_samples(_is_similar(before, after, max_value, expected.reduction))
        else:
            verify_samples(are_identical(before, after))


def compute_checksum(*arrays: Array) -> int:
    """Return the CRC-32 of `arrays`. NaNs and zeros are normalized, as codecs may alter them."""
    checksum = 0
    for array in arrays:
        is_float = array.dtype.kind in "fc"
        normalized = np.where(np.isnan(array), np.nan, array + 0) if is_float else array
        checksum = zlib.crc32(np.ascontiguousarray(normalized).data, checksum)
    return checksum


def _compute_cell_means(plane: Array, max_value: float) -> Array:
    """Return the mean of each grid cell as uint8. A large plane is sampled at every fourth row."""
    rows = plane[:: 4 if len(plane) >= 16 * _GRID_SIZE else 1]
    ys, xs = (np.unique(np.arange(_GRID_SIZE + 1) * n // _GRID_SIZE) for n in rows.shape[:2])
    bands = [rows[start:stop].sum(0, np.uint32) for start, stop in itertools.pairwise(ys)]
    sums = np.add.reduceat(bands, xs[:-1], 1, np.float64)
    means = (sums.T / np.outer(np.diff(xs), np.diff(ys))).T
    return np.asarray(np.rint(means.ravel() * (255 / max_value)).clip(0, 255), np.uint8)


class FrameVerifier:
    """Stores a signature of each written frame, and compares the frames that are read back."""

    def __init__(self, is_exact: bool) -> None:
        self._is_exact, self._signatures, self._offset = is_exact, bytearray(), 0
        self._first_plane: Array | None = None  # of a lossy clip, for a finer comparison

    def _compute_signature(self, planes: list[Array], max_value: float) -> bytes:
        if self._is_exact:
            return compute_checksum(*planes).to_bytes(4, "big")
        return b"".join(_compute_cell_means(plane, max_value).tobytes() for plane in planes)

    def add(self, planes: list[Array], max_value: float) -> None:
        if not self._signatures and not self._is_exact:
            self._first_plane = planes[0] / np.float32(max_value)
        self._signatures += self._compute_signature(planes, max_value)

    def verify_next_frame(self, planes: list[Array], max_value: float) -> None:
        if self._offset == 0 and self._first_plane is not None:
            verify_samples(_is_similar(self._first_plane, planes[0] / np.float32(max_value), 1))
        signature = self._compute_signature(planes, max_value)
        actual = np.frombuffer(signature, np.uint8).astype(np.int16)
        expected = np.array(self._signatures[self._offset : self._offset + len(actual)], np.uint8)
        self._offset += len(actual)
        verify_samples(len(expected) == len(actual))
        errors = np.array_split(np.abs(actual - expected), len(planes))
        tolerance = 0 if self._is_exact else 255 * _MAX_MEAN_ERROR
        verify_samples(all(error.sum() <= tolerance * len(error) for error in errors))

    def verify_end(self) -> None:
        verify_samples(self._offset == len(self._signatures))
