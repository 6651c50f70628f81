"""Validation of the arguments of one fill, and construction of its job."""

from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Array, any_channel, as_array, as_bool, as_byte_mask
from .._base.checks import MAX_ELEMENTS, validate_bool, validate_integer
from .._base.diagnostics import InvalidTypeError, InvalidValueError, MaskWarning, warn
from .._base.filters import dilate_mask
from .._base.messages import Parameter
from .._base.runtime import Progress, create_executor, resolve_thread_count
from .._inputs import damage, geometry
from .._inputs.layout import SPATIAL_AXES, get_layout
from .._inputs.masks import FAINT_NOISE_MESSAGE, has_faint_noise
from .job import Job
from .options import InpaintOptions
from .rims import find_contaminated_rim


def _validate_out(out: Any, image: Array) -> Array:
    if not isinstance(out, np.ndarray):
        raise InvalidTypeError(f"out must be a NumPy array, got {type(out).__name__}")
    if (out.shape, out.dtype) != (image.shape, image.dtype):
        raise InvalidValueError(
            f"out must be {image.dtype} of shape {image.shape} like the image, got {out.dtype} of "
            f"shape {out.shape}"
        )
    is_broadcast = any(n > 1 and step == 0 for n, step in zip(out.shape, out.strides, strict=True))
    if not out.flags.writeable or (is_broadcast and out.size):
        raise InvalidValueError("out must be writable, got a read-only or broadcast array")
    return np.asarray(out)


class FillRequest:
    """The validated arguments of one fill. Masks are core views, and per-axis values in core order.

    `mask` is the mask to fill: the union of `input_mask` and the missing values, which is
    `undilated_mask`, after dilation. `skipped` is the subset that the options' limits exclude.
    """

    def __init__(
        self, image: Any, mask: Any, options: InpaintOptions, dtype_kinds: str = "iufc"
    ) -> None:
        self.trust_rim = validate_bool("trust_rim", options.trust_rim)
        self.input_image, self.options = image, options
        self.image = as_array("image", image, dtype_kinds)
        self.layout = layout = get_layout(self.image.shape, options.axes, options.channel_axis)
        self.out = None if options.out is None else _validate_out(options.out, self.image)
        self.threads = resolve_thread_count(options.threads)
        self.radius = geometry.validate_radius(options.radius, layout)
        self.spacing = geometry.validate_spacing(options.spacing, layout)
        self.alpha = geometry.validate_alpha(options.alpha, layout, self.image.dtype)
        self._is_periodic = [False] * 3
        if axes := geometry.validate_wrap(options.wrap, layout):
            self._is_periodic = layout.to_core_axes([axis in axes for axis in layout.axes], False)
        self.attached: dict[str, Array] = {}
        if options.guide is not None:
            self.attach("guide", geometry.validate_guide(options.guide, layout))

        self.input_mask = None if mask is None else self._unalias(as_array("mask", mask, "biufc"))
        self.valid = None
        if options.valid is not None:
            self.valid = layout.fit("valid", self._unalias(as_byte_mask("valid", options.valid)))
        nodata, is_chunk = options.nodata, options.origin is not None
        self.undilated_mask = damage.build_mask(
            image, self.image, layout, self.input_mask, nodata, self.threads
        )
        if self.input_mask is not None and not is_chunk and has_faint_noise(self.input_mask):
            warn(MaskWarning(FAINT_NOISE_MESSAGE))
        if self.alpha is not None and nodata is not None and np.ndim(nodata) == 0:
            self._reject_nodata_in_alpha(nodata, self.alpha)
        self._dilate_mask(damage.validate_dilate(options.dilate))
        if self.image.size and options.requires_known_pixel and not layout.batch and not is_chunk:
            damage.require_known_pixel(self.mask, self.valid)
        self.skipped = self._find_skipped()
        if self.skipped is not None:
            self.valid = damage.find_known(self.skipped, self.valid)

    def _reject_nodata_in_alpha(self, nodata: Any, alpha: int) -> None:
        missing = damage.match_value(self.layout.to_core(self.image), nodata)
        only_alpha = missing[..., [alpha]] & any_channel(~missing)[..., None]
        if (mask := self.input_mask) is not None:
            only_alpha = only_alpha & ~as_bool(self.layout.fit("mask", as_byte_mask("mask", mask)))
        if damage.find_known(~only_alpha, self.valid).any():
            raise InvalidValueError(
                t"{Parameter('alpha', alpha)} weights entire pixels, but some match "
                t"{Parameter('nodata', nodata)} in alpha only; pass one value per channel"
            )

    def _dilate_mask(self, dilate: int | str) -> None:
        if (mask := self.undilated_mask) is None:
            if self.image.dtype.kind not in "fc":
                raise InvalidValueError(
                    t"a {self.image.dtype} image requires a mask or {Parameter('nodata')}"
                )
            mask = damage.create_empty_mask(self.layout.to_core(self.image))
        self.mask = self._unalias(mask)
        if isinstance(dilate, str):
            self.add_rim_to_mask(thorough=True)
        elif dilate > 0:
            targets = mask if self.valid is None else np.logical_and(mask, self.valid)
            self.mask = dilate_mask(targets, dilate, SPATIAL_AXES, self._is_periodic)

    def add_rim_to_mask(self, thorough: bool = False) -> None:
        """Add the contaminated rim to the mask. The fill then needs no rim check."""
        if (rim := find_contaminated_rim(self.create_job(self.image), thorough)) is not None:
            self.mask = np.logical_or(self.mask, rim)
        self.trust_rim = True

    def _find_excluded_holes(self) -> Array | None:
        """Return the holes that `max_hole_size` or `enclosed` excludes, or None without either."""
        size, is_periodic = self.options.max_hole_size, self._is_periodic
        enclosed = validate_bool("enclosed", self.options.enclosed)
        if self.image.size == 0 or (size is None and not enclosed):
            return None
        size = MAX_ELEMENTS if size is None else size
        size = validate_integer("max_hole_size", size, 0, MAX_ELEMENTS)
        is_bounded = self.layout.to_core_axes([enclosed] * len(self.layout.axes), False)
        has_border = [a and not b for a, b in zip(is_bounded, is_periodic, strict=True)]
        limits = _core.HoleLimits(size, is_periodic, has_border)
        valid = True if self.valid is None else self.valid
        holes = np.asarray(np.logical_and(self.mask, valid), order="C")
        _core.keep_excluded_holes(create_executor(self.threads), holes, limits)
        return holes

    def _find_skipped(self) -> Array | None:
        """Return the pixels that `max_hole_size`, `enclosed` or `reach` excludes, or None."""
        mask, valid, reach = self.mask, self.valid, self.options.reach
        skipped = self._find_excluded_holes()
        if reach is not None and mask.any():
            reachable = dilate_mask(
                damage.find_known(mask, valid), reach, SPATIAL_AXES, self._is_periodic
            )
            distant = damage.find_known(reachable, valid)
            skipped = distant if skipped is None else skipped | distant
        return skipped if skipped is not None and skipped.any() else None

    @property
    def mask_channel_count(self) -> int:
        return max(1, self.mask.shape[-1], 1 if self.valid is None else self.valid.shape[-1])

    def attach(self, name: str, view: Array) -> str:
        """Pass a per-pixel core view to the job. Return its key: `name`, unless that is in use."""
        key = f"{name} {len(self.attached)}" if name in self.attached else name
        self.attached[key] = self._unalias(view)
        return key

    def _unalias(self, array: Array) -> Array:
        """Return `array`, or a copy if writing to `out` could change it."""
        overlaps = self.out is not None and np.may_share_memory(self.out, array)
        return array.copy() if overlaps else array

    def create_job(self, result: Array, progress: Progress | None = None) -> Job:
        """Return the job that fills `result`, a copy of the image, in place."""
        origin = self.options.origin
        return Job(
            image=self.layout.to_core(result),
            mask=self.mask,
            valid=self.valid,
            unfilled=np.zeros((*self.mask.shape[:-1], self.mask_channel_count), np.bool_),
            attached=self.attached,
            alpha=self.alpha,
            origin=[0, 0, 0] if origin is None else self.layout.to_core_axes(origin, 0),
            is_periodic=self._is_periodic,
            trust_rim=self.trust_rim,
            threads=self.threads,
            progress=progress,
        )
