"""A directory of DICOM slices as one volume."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom import uid

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidValueError, warn
from ..._base.messages import Alternatives, Message, Parameter
from ..document import Document
from ..errors import wrap_file_errors
from ..format import Source
from ..limits import check_size
from ..metadata import Metadata
from ..sidecars import is_hidden
from . import reading, writing

_UNIFORM_KEYWORDS = ("Rows", "Columns", "SamplesPerPixel", "PhotometricInterpretation")
_SPACING_TOLERANCE = 0.1  # fraction of the slice spacing; positions are rounded decimal strings
_LPS_TO_RAS = np.diag([-1.0, -1, 1, 1])  # from DICOM's patient coordinates to NIfTI's


class Slice(NamedTuple):
    path: Path
    document: Document
    scale: tuple[float, float] | None  # slope and intercept, if they differ between slices


def _create_error(problem: Message, remedy: str) -> InvalidValueError:
    omit_flag = Alternatives("", "omit --series to ")
    return InvalidValueError(t"{problem}; {remedy}, or {omit_flag}fill the files separately")


def _read_datasets(directory: Path, max_bytes: int) -> tuple[dict[str, Any], Metadata]:
    datasets, skipped, total_bytes = {}, {}, 0
    paths = sorted(entry for entry in directory.iterdir() if not is_hidden(entry))
    unread_counts = Counter(path.suffix for path in paths)
    for path in paths:
        unread_counts[path.suffix] -= 1
        dataset = None
        if path.is_file():
            with path.open("rb") as file, wrap_file_errors("read", path):
                if file.read(132)[128:] == b"DICM" or path.suffix.lower() in (".dcm", ".ima"):
                    file.seek(0)
                    dataset = pydicom.dcmread(file, force=True)
        is_image = dataset is not None and ("Rows" in dataset or _has_image_sop_class(dataset))
        if not is_image:
            skipped[f"{path.name}, which is not a slice"] = True
            continue
        with wrap_file_errors("read", path):
            sizes, itemsize = reading.get_dimensions(dataset)
        datasets[path.name], size = dataset, math.prod(sizes) * itemsize
        total_bytes += size
        remaining = unread_counts[path.suffix]  # estimate the total, to reject a large series early
        shape = (len(datasets) + remaining, *sizes[1:])
        check_size(shape, itemsize, max_bytes, total_bytes + remaining * size)
    return datasets, skipped


def _has_image_sop_class(dataset: Any) -> bool:
    """Return whether `dataset` should have pixels, so that a truncated slice is not skipped."""
    sop_class = dataset.file_meta.get("MediaStorageSOPClassUID")
    return not sop_class or "Image Storage" in sop_class.name


def _collect_vectors(datasets: dict[str, Any], keyword: str, count: int) -> Array:
    for name, dataset in datasets.items():
        if np.shape(dataset.get(keyword)) != (count,):
            raise _create_error(f"{name} has no {keyword} of {count} values", "remove it")
    return np.array([dataset.get(keyword) for dataset in datasets.values()], np.float64)


def _check_one_series(datasets: dict[str, Any]) -> None:
    if not datasets:
        raise InvalidValueError("found no DICOM slices; for other images, use the command line")
    if len({dataset.get("SeriesInstanceUID") for dataset in datasets.values()}) > 1:
        counts = Counter(
            (d.get("SeriesInstanceUID"), d.get("SeriesDescription") or d.get("SeriesNumber"))
            for d in datasets.values()
        )
        listed = ", ".join(f"{n} files of {key[1] or key[0]}" for key, n in counts.most_common(4))
        raise _create_error(f"the directory mixes series ({listed})", "give each one a directory")
    for name, dataset in datasets.items():
        if (count := reading.get_dimensions(dataset)[0][0]) > 1:
            axes = Parameter("axes", (0, 1, 2))
            raise InvalidValueError(t"{name} has {count} frames, expected 1; fill it with {axes}")
    for keyword in _UNIFORM_KEYWORDS:
        if len(values := {dataset.get(keyword) for dataset in datasets.values()}) > 1:
            raise _create_error(f"the slices differ in {keyword}: {values}", "remove the outliers")
    if len(datasets) < 2:
        raise InvalidValueError("found 1 DICOM slice, expected at least 2; pass that file instead")


def _compute_geometry(datasets: dict[str, Any]) -> tuple[list[str], Array, tuple[float, ...]]:
    """Return the file names by position, the affine from (slice, row, column), and the spacing."""
    names = list(datasets)
    directions = _collect_vectors(datasets, "ImageOrientationPatient", 6)
    sizes = _collect_vectors(datasets, "PixelSpacing", 2)
    for attribute, values in (("orientation", directions), ("pixel spacing", sizes)):
        deviations = np.abs(values - (median := np.median(values, axis=0))).max(axis=1)
        if deviations[index := int(deviations.argmax())] > 1e-3:
            problem = f"{names[index]} has another {attribute}: {values[index]}, expected {median}"
            raise _create_error(problem, "remove it")
    x_axis, y_axis = directions[0, :3], directions[0, 3:]
    positions = _collect_vectors(datasets, "ImagePositionPatient", 3)
    distances = positions @ np.cross(x_axis, y_axis)
    order = np.argsort(distances, kind="stable")
    names, positions, gaps = [names[i] for i in order], positions[order], np.diff(distances[order])
    if not gaps.min() > 1e-3:
        index = int(gaps.argmin())
        problem = f"{names[index]} and {names[index + 1]} are at one position"
        raise _create_error(problem, "use a directory for each echo or time point")
    median_gap = float(np.sort(gaps)[(len(gaps) - 1) // 2])
    index = int(np.abs(gaps - median_gap).argmax())
    if abs(gaps[index] - median_gap) > _SPACING_TOLERANCE * median_gap:
        pair = f"{names[index]} and {names[index + 1]}"
        problem = f"{pair} are {gaps[index]:g} mm apart, expected {median_gap:g} mm"
        raise _create_error(f"the series has a gap: {problem}", "add the missing slices")
    step = (positions[-1] - positions[0]) / len(gaps)  # oblique to the slices under a gantry tilt
    affine = np.eye(4)
    affine[:3] = np.column_stack([step, y_axis * sizes[0, 0], x_axis * sizes[0, 1], positions[0]])
    return names, _LPS_TO_RAS @ affine, (float(gaps.mean()), *map(float, sizes[0]))


def _get_rescale(dataset: Any) -> tuple[float, float]:
    return float(dataset.get("RescaleSlope") or 1), float(dataset.get("RescaleIntercept") or 0)


def _get_rescaled_pixels(item: Slice) -> Array:
    pixels = item.document.pixels
    return pixels if item.scale is None else pixels * item.scale[0] + item.scale[1]


def read(source: Source) -> Document:
    datasets, metadata = _read_datasets(source.path, source.max_bytes)
    _check_one_series(datasets)
    names, affine, spacing = _compute_geometry(datasets)
    scales = {name: _get_rescale(datasets[name]) for name in names}
    is_scaled = len(set(scales.values())) > 1
    if is_scaled:
        slice_shape = reading.get_dimensions(datasets[names[0]])[0]
        check_size((len(names), *slice_shape), 8, source.max_bytes)
    slices: list[Any] = []
    for name in names:
        with wrap_file_errors("read", source.path / name):
            document = reading.from_dataset(datasets[name], source.max_bytes)
        slices.append(Slice(source.path / name, document, scales[name] if is_scaled else None))
        metadata = document.metadata | metadata
    documents: list[Document] = [item.document for item in slices]
    first = documents[0]
    if len(dtypes := {str(item.pixels.dtype) for item in documents}) > 1 and not is_scaled:
        raise _create_error(f"the slices differ in dtype: {dtypes}", "remove the outliers")
    all_valid = np.ones(first.pixels.shape, np.bool_)
    valid = [all_valid if item.valid is None else item.valid for item in documents]

    def to_rgb(volume: Array) -> Array:
        pairs = zip(slices, volume, strict=True)
        return np.stack([item.document.to_rgb(_to_stored_values(item, v)) for item, v in pairs])

    pixels = np.stack([_get_rescaled_pixels(item) for item in slices])
    return replace(
        first,
        pixels=pixels,
        format_name="DICOM series",
        source=slices,
        metadata=metadata,
        axes=(0, 1, 2),
        affine=affine,
        spacing=spacing,
        geometry={"affine": affine},
        valid=np.stack(valid) if any(item.valid is not None for item in documents) else None,
        to_rgb=to_rgb if first.to_rgb else None,
        mask_values=None if first.mask_values is None else pixels,
    )


def _invert_rescale(item: Slice, values: Array) -> Array:
    if item.scale is None:
        return values
    stored = (values - item.scale[1]) / item.scale[0]
    return np.asarray(stored if item.document.pixels.dtype.kind == "f" else np.rint(stored))


def _to_stored_values(item: Slice, values: Array) -> Array:
    dtype = item.document.pixels.dtype
    limits: Any = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    return np.asarray(_invert_rescale(item, values).clip(limits.min, limits.max), dtype)


def write(document: Document, path: Path) -> Document:
    """Write the slices as a new series in the directory `path`, under their original names."""
    path.mkdir()
    assert document.filled is not None
    series, derivation, written, clipped_count = uid.generate_uid(None), document.derivation, [], 0
    for item, values, filled in zip(document.source, document.pixels, document.filled, strict=True):
        stored = np.where(filled, _to_stored_values(item, values), item.document.pixels)
        clipped_count += int(np.count_nonzero(filled & (stored != _invert_rescale(item, values))))
        item.document.source.dataset.SeriesInstanceUID = series
        result = replace(item.document, pixels=stored, filled=filled, derivation=derivation)
        result = writing.write(result, path / item.path.name)
        written.append(_get_rescaled_pixels(item._replace(document=result)))
    if clipped_count and document.source[0].document.pixels.dtype.kind != "f":
        warn(f"{clipped_count} filled values were clipped to their slice's range")
    return replace(document, pixels=np.stack(written))
