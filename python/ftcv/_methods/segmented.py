"""Segmented inpainting: each intensity cluster is filled from its own known pixels.

A first pass fills the image, and fuzzy c-means on that result gives every pixel a cluster c. The
iterative method then runs for each cluster, with sums over its known pixels p alone:

    F_k = sum A_k(p) I(p) / sum A_k(p),    u(x) = sum over k of A_k(x) F_k.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import Array, any_channel, as_array, as_bool
from .._base.checks import MAX_RADIUS, validate_integer
from .._base.diagnostics import InvalidTypeError
from .._base.naming import set_public_module
from .._base.runtime import create_executor
from .._engine.job import FillFunction, FillStats, Job
from .._engine.label_crops import Crop, crop_job, find_label_crops
from .._engine.options import InpaintOptions
from .._engine.precomputed import plan_precomputed_fill
from .._engine.request import FillRequest
from .._fuzzy.cmeans import FUZZIFIER, find_centers, validate_clusters
from .._fuzzy.points import WeightedPoints
from .._inputs.damage import Dilate, NoData, find_known
from .._inputs.geometry import Radius
from .._inputs.layout import Axes
from .base import METHODS, Capabilities, Method, option, plan_fill, resolve_method
from .iterative import ITERATIVE, Iterative
from .schedules import DEFAULT_RADIUS

__all__ = ["SEGMENTED", "Segmented"]

SEGMENTED: Final = "segmented"

_UNLABELED = -1
_ROWS_PER_BLOCK = 64
# Labels change only where two centers are nearly equidistant, so a loose tolerance suffices.
_TOLERANCE = 1e-4


def parse_cluster_count(text: str) -> int | str:
    return text if text == "auto" else int(text)


@set_public_module
@dataclass(frozen=True)
class Segmented(Method):
    """Run a first pass, cluster it by fuzzy c-means, and apply `Iterative` within each cluster.

    This suits images of a few flat regions with hard edges. On soft edges, as in most real scans
    and photographs, it is worse than its first pass. `radius` is the initial radius of both passes.

    Parameters
    ----------
    clusters : int or "auto", default 5
        ``"auto"`` selects the count from 2 to 8 with the minimum Xie-Beni index on known pixels.
    first_pass : str, options or array_like, default "iterative"
        A method, or the image as inpainted by another tool.
    per_channel : bool, default False
        Cluster each channel separately, as the paper does, instead of color vectors.
    labels : array_like of int, optional
        Precomputed clusters, shaped like a mask. Pixels with a negative label keep the first pass.
    max_radius : int, default 8
        The maximum radius within a cluster, in pixels. A pixel that it does not connect to a known
        pixel of the same cluster keeps the first pass.

    Notes
    -----
    A pixel of cluster c gets ``sum(A_k F_k)``, where the mean ``F_k`` takes only known pixels of c.

    References
    ----------
    P. Vlašánek, "Fuzzy image inpainting aimed to medical images".

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> steps = np.array([1, 1, 1, 1, np.nan, np.nan, 9, 9, 9, 9])
    >>> ftcv.inpaint(steps, axes=0, method=ftcv.Segmented(2))
    array([1., 1., 1., 1., 1., 9., 9., 9., 9., 9.])
    """

    _capabilities = Capabilities(
        name=SEGMENTED,
        radius="The initial radius of both passes",
        reach="The whole image: all pixels affect the clusters",
    )

    clusters: int | str = option(5, parse_cluster_count, "a number, or auto")
    first_pass: str | Method | ArrayLike = option(ITERATIVE, METHODS, "the method that runs first")
    _: KW_ONLY
    per_channel: bool = option(False, bool, "cluster each channel separately")
    labels: ArrayLike | None = None
    max_radius: int = option(8, int, "the maximum radius, in pixels")

    def __post_init__(self) -> None:
        validate_clusters(self.clusters)
        validate_integer("max_radius", self.max_radius, DEFAULT_RADIUS, MAX_RADIUS)
        self._resolve_first_method()

    def label_map(
        self,
        image: ArrayLike,
        mask: ArrayLike | None = None,
        radius: Radius = None,
        *,
        axes: Axes = None,
        channel_axis: int | None = None,
        nodata: NoData = None,
        valid: ArrayLike | None = None,
        dilate: Dilate = 0,
        threads: int | None = None,
    ) -> NDArray[np.int32]:
        """Return the cluster that `inpaint` would assign to each pixel, or -1 for none.

        The parameters and their defaults are those of `inpaint`. The result has a channel axis
        only if the channels are clustered separately.
        """
        options = InpaintOptions(
            radius=radius,
            axes=axes,
            channel_axis=channel_axis,
            nodata=nodata,
            valid=valid,
            dilate=dilate,
            trust_rim=True,
            threads=threads,
        )
        request = FillRequest(image, mask, options, dtype_kinds="iuf")
        if request.image.size == 0:
            return np.empty(request.layout.pixel_shape, np.int32)
        first_pass, labels_key = self._plan_first_pass(request), self._attach_labels(request)
        job = request.create_job(request.image.copy())
        first_pass(job)
        labels = self._compute_labels(job, labels_key)
        return request.layout.pixels_from_core(labels, labels.shape[-1] > 1).astype(np.int32)

    def _plan_fill(self, request: FillRequest) -> FillFunction:
        first_pass, labels_key = self._plan_first_pass(request), self._attach_labels(request)
        max_radius = max([self.max_radius, *(request.radius or [])])
        fill_cluster = Iterative(max_radius=max_radius)._plan_fill(request)

        def fill(job: Job) -> FillStats:
            stats = first_pass(job.with_progress_range(0, 0.5))
            labels = self._compute_labels(job, labels_key)
            if labels_key is None:
                full_crop: Crop = (slice(0, None),) * (labels.ndim - 1)
                crops = [(label, full_crop) for label in range(labels.max() + 1)]
            else:
                crops = find_label_crops(job, labels, 2 * max_radius)
            step_count = 2 * len(crops)  # the first pass counts for half of the progress
            for step, (label, crop) in enumerate(crops, len(crops)):
                stage = job.with_progress_range(step / step_count, (step + 1) / step_count)
                fill_cluster(crop_job(stage, crop, labels[crop] == label))
            return stats

        return fill

    def _resolve_first_method(self) -> Method | None:
        first_pass: Any = self.first_pass
        return resolve_method(first_pass) if isinstance(first_pass, str | int | Method) else None

    def _plan_first_pass(self, request: FillRequest) -> FillFunction:
        if method := self._resolve_first_method():
            return plan_fill(method, request)
        return plan_precomputed_fill(request, "first_pass", self.first_pass)

    def _attach_labels(self, request: FillRequest) -> str | None:
        """Attach `labels` to the request, and return their key, or None without labels."""
        if self.labels is None:
            return None
        labels = as_array("labels", self.labels, "biuf")
        if labels.dtype.kind == "f":
            raise InvalidTypeError(f"labels must be integers, got {labels.dtype}")
        view = request.layout.fit("labels", labels, is_mask=False)
        return request.attach("labels", view.astype(np.int64))

    def _compute_labels(self, job: Job, labels_key: str | None) -> Array:
        """Return a core view of the cluster of each known or filled pixel, and -1 elsewhere."""
        assert job.unfilled is not None
        usable = find_known(job.unfilled, job.valid)
        if labels_key is not None:
            return np.where(usable, job.attached[labels_key], _UNLABELED)

        groups: list[slice] = [slice(None)]
        if self.per_channel:
            groups = [slice(c, c + 1) for c in range(job.image.shape[-1])]
        labels = np.full((*job.image.shape[:-1], len(groups)), _UNLABELED, np.int16)
        for item in np.ndindex(job.image.shape[:-4]):
            for index, channels in enumerate(groups):
                mask, has_value = (
                    as_bool(array[item][..., channels if array.shape[-1] > 1 else slice(None)])
                    for array in (job.mask, usable)
                )
                values = job.image[item][..., channels]
                selected = ~any_channel(~has_value)
                if job.alpha is not None:  # transparent pixels keep the first pass
                    selected &= job.image[item][..., job.alpha] > 0
                if selected.any():
                    target = labels[item][..., index]
                    self._cluster_pixels(job, values, selected, any_channel(mask), target)
        return labels

    def _cluster_pixels(
        self, job: Job, values: Array, selected: Array, mask: Array, out: Array
    ) -> None:
        count = self.clusters
        # Select the count on known pixels only, because the first pass blends the clusters.
        if isinstance(count, str) and (known := selected & ~mask).any():
            points = _find_unique_colors(job, values, known)[0]
            count = len(find_centers(points, count, tolerance=_TOLERANCE)[0])
        points, color_indices = _find_unique_colors(job, values, selected)
        centers, _ = find_centers(points, count, tolerance=_TOLERANCE)
        nearest = points.assign(centers, FUZZIFIER)[0]
        label_by_color = np.concatenate([nearest, [_UNLABELED]]).astype(out.dtype)
        for start in range(0, len(out), _ROWS_PER_BLOCK):  # `take` copies the indices to intp
            rows = slice(start, start + _ROWS_PER_BLOCK)
            out[rows] = label_by_color.take(color_indices[rows])


def _find_unique_colors(job: Job, values: Array, selected: Array) -> tuple[WeightedPoints, Array]:
    """Return the unique colors of the `selected` pixels, and each pixel's index in them, or -1."""
    executor = create_executor(job.threads)
    colors, counts, indices = _core.methods.index_colors(executor, values, selected[..., None])
    return WeightedPoints(executor, colors, counts), indices
