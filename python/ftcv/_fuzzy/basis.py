"""Generating functions: named, callable or sampled."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Array, as_array
from .._base.checks import validate_choice
from .._base.diagnostics import InvalidValueError

BasisLike = str | Callable[[Any], Any] | Sequence[float] | Array

NAMED_BASES = {"triangular": _core.Basis.triangular, "cosine": _core.Basis.cosine}
# Most small radii divide this, so their pixels fall exactly on samples of a callable.
_INTERVAL_COUNT = 5040
_NEGATIVE_TOLERANCE = 1e-9


def _sample_function(function: Callable[[Any], Any]) -> Array:
    positions = np.arange(-_INTERVAL_COUNT, _INTERVAL_COUNT + 1) / _INTERVAL_COUNT
    try:
        return np.broadcast_to(np.asarray(function(positions), np.float64), positions.shape)
    except TypeError, ValueError:  # the function is not vectorized
        return np.array([function(position) for position in positions.tolist()], np.float64)


def _extract_right_half(samples: Array) -> Array:
    """Validate samples over [-1, 1], and return those over [0, 1], scaled to at most 1."""
    if samples.ndim != 1 or len(samples) < 3:
        raise InvalidValueError(f"basis must have 3 or more samples, got shape {samples.shape}")
    peak, is_finite = samples.max(), np.isfinite(samples).all()
    if not (is_finite and peak > 0 and samples.min() >= -_NEGATIVE_TOLERANCE * peak):
        raise InvalidValueError(
            "basis must be finite, non-negative and not all zero on [-1, 1], got values from "
            f"{samples.min()} to {peak}"
        )
    if np.abs(samples - samples[::-1]).max() > 1e-6 * peak:
        raise InvalidValueError(
            "basis must be even, with A(-x) = A(x): describe all of [-1, 1], as in [0, 1, 0] or "
            "lambda x: 1 - abs(x)"
        )
    if len(samples) % 2 == 0:  # no sample is at the center
        samples = np.interp(np.arange(2 * len(samples) - 1) / 2, np.arange(len(samples)), samples)
    return np.ascontiguousarray(np.maximum(samples[len(samples) // 2 :], 0) / max(peak, 1))


def create_core_basis(basis: BasisLike) -> _core.Basis:
    if isinstance(basis, str):
        return NAMED_BASES[validate_choice("basis", basis, NAMED_BASES)]()
    samples = _sample_function(basis) if callable(basis) else as_array("basis", basis)
    return _core.Basis.sampled(_extract_right_half(samples.astype(np.float64)))


def freeze_basis(basis: BasisLike) -> BasisLike:
    """Validate `basis`, and return it in a hashable, immutable form."""
    create_core_basis(basis)
    return basis if isinstance(basis, str) or callable(basis) else tuple(map(float, basis))
