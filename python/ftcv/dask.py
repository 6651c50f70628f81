"""Inpainting of Dask arrays, chunk by chunk. Requires the ``dask`` extra."""

import operator
import sys
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._base.arrays import Array, any_channel, is_masked_array
from ._base.diagnostics import InvalidValueError, create_unfilled_warning
from ._base.extras import report_missing_extras
from ._engine.execution import execute_fill
from ._engine.options import InpaintOptions
from ._inputs.damage import Dilate, NoData
from ._inputs.geometry import Radius, Spacing, create_guide_layout, validate_wrap
from ._inputs.layout import Axes, Layout
from ._methods.auto import AUTO, resolve_without_texture
from ._methods.base import GRID_PERIOD, Method, plan_chunks, prepare_fill

with report_missing_extras():
    import dask.array as da
    from dask.array.overlap import overlap
    from dask.array.utils import meta_from_array

__all__ = ["inpaint"]


def _warn_client(warning: Warning) -> None:
    if distributed := sys.modules.get("distributed"):
        distributed.warn(warning)  # forwards it from a worker to the client
    else:
        warnings.warn(warning, stacklevel=1)


@dataclass(frozen=True)
class _ChunkFiller:
    """The picklable task that fills one chunk with its halo, and returns it without the halo."""

    method: Method
    options: InpaintOptions
    input_names: tuple[str, ...]  # of the arrays after the image: mask, valid or guide
    chunks: tuple[tuple[int, ...], ...]
    halo: dict[int, int]
    layout: Layout
    periodic: list[int]  # the axes whose first and last chunks have a halo too
    emits_warning: bool

    def __call__(
        self, image: Array, *arrays: Array, block_id: tuple[int, ...]
    ) -> tuple[Array, Array]:
        inner, origin = [], []
        for axis, (index, lengths) in enumerate(zip(block_id, self.chunks, strict=True)):
            before = self.halo[axis] if index > 0 or axis in self.periodic else 0
            inner.append(slice(before, before + lengths[index]))
            period = GRID_PERIOD if axis in self.periodic else 0  # keeps the origin non-negative
            origin.append(sum(lengths[:index]) - before + period)
        inputs: dict[str, Any] = dict(zip(self.input_names, arrays, strict=True))
        if "guide" in inputs:
            inputs["guide"] = _unpack_guide(inputs["guide"], self.layout)
        mask = inputs.pop("mask", None)
        options = replace(self.options, **inputs, origin=[origin[a] for a in self.layout.axes])
        request, fill = prepare_fill(self.method, image, mask, options)
        filled = execute_fill(request, fill)
        unfilled = request.layout.from_core(any_channel(filled.unfilled)[..., None])[tuple(inner)]
        if self.emits_warning and unfilled.any():
            _warn_client(create_unfilled_warning(int(np.count_nonzero(unfilled))))
        return filled.image[tuple(inner)].copy(), unfilled.copy()


def _broadcast_mask(name: str, value: Any, layout: Layout) -> Any:
    """Return a mask as a Dask array of the image's shape, except for its channel count."""
    array = da.asarray(value)
    if (expanded := layout.expand_dims(array)) is None:
        raise layout.create_shape_error(name, array.shape)
    shape = list(layout.shape)
    if layout.channel is not None:
        shape[layout.channel] = expanded.shape[layout.channel]
        if shape[layout.channel] > 1:
            layout.reject_if_ambiguous(f"with a {name} of that shape")
    return da.broadcast_to(expanded, shape)


def _pack_guide(guide: Any, layout: Layout) -> Any:
    """Give `guide` the image's axes. Without a channel axis, its channels become a record field."""
    array = da.asarray(guide)
    guide_layout, has_channels = create_guide_layout(array.shape, layout)
    expanded = guide_layout.expand_dims(array if has_channels else array[..., None])
    full = da.broadcast_to(expanded, guide_layout.shape)
    if layout.channel is not None:
        return da.moveaxis(full, -1, layout.channel)
    record = np.dtype([("channels", array.dtype, guide_layout.shape[-1:])])
    meta = np.empty((0,) * len(layout.shape), record)
    full = full.rechunk({-1: -1})
    return full.map_blocks(_pack_records, record, drop_axis=full.ndim - 1, meta=meta)


def _pack_records(block: Array, record: np.dtype[Any]) -> Array:
    records = np.empty(block.shape[:-1], record)
    records["channels"] = block
    return records


def _unpack_guide(guide: Array, layout: Layout) -> Array:
    return guide["channels"] if layout.channel is None else np.moveaxis(guide, layout.channel, -1)


def _merge_small_chunks(lengths: tuple[int, ...], min_length: int) -> tuple[int, ...]:
    """Join adjacent chunks until each has at least `min_length`. Their sum must reach that."""
    merged, pending = [], 0
    for length in lengths:
        pending += length
        if pending >= min_length:
            merged.append(pending)
            pending = 0
    return (*merged[:-1], merged[-1] + pending)


def _compute_chunks_and_halo(
    source: Any, layout: Layout, depth: int
) -> tuple[tuple[tuple[int, ...], ...], dict[int, int]]:
    """Return chunks with all channels and at least `depth` pixels, and each axis's halo."""
    chunks, halo = list(source.chunks), dict.fromkeys(range(source.ndim), 0)
    for axis, length in enumerate(source.shape):
        if axis == layout.channel or (axis in layout.axes and length <= depth):
            chunks[axis] = (length,)
        elif axis in layout.axes:
            chunks[axis] = _merge_small_chunks(chunks[axis], depth)
            halo[axis] = depth if len(chunks[axis]) > 1 else 0
    return tuple(chunks), halo


def _validate_on_one_pixel(fill: _ChunkFiller, arrays: list[Any]) -> None:
    """Raise for an invalid argument now, instead of during the computation."""
    layout = fill.layout
    pixel = [layout.channels if axis == layout.channel else 1 for axis in range(len(layout.shape))]
    trial = [np.zeros_like(meta_from_array(array), shape=pixel) for array in arrays]
    replace(fill, emits_warning=False, periodic=[])(*trial, block_id=(0,) * len(pixel))


def _map_chunks(fill: _ChunkFiller, arrays: list[Any]) -> tuple[Any, Any]:
    """Return the lazy result, with the chunks of ``arrays[0]``, and the mask of unfilled pixels."""
    source, channel = arrays[0], fill.layout.channel
    shape = dict(enumerate(fill.chunks)) | ({} if channel is None else {channel: -1})
    boundaries = {axis: "periodic" if axis in fill.periodic else "none" for axis in fill.halo}
    haloed = [overlap(array.rechunk(shape), fill.halo, boundaries) for array in arrays]
    meta = meta_from_array(source)
    pairs = da.map_blocks(fill, *haloed, chunks=fill.chunks, meta=meta, token="ftcv-inpaint")
    result = pairs.map_blocks(operator.getitem, 0, meta=meta).rechunk(source.chunks)
    pixels = [(1,) if axis == channel else lengths for axis, lengths in enumerate(fill.chunks)]
    mask_meta = np.empty(meta.shape, np.bool_)
    unfilled = pairs.map_blocks(operator.getitem, 1, chunks=pixels, meta=mask_meta)
    return result, unfilled if channel is None else unfilled.squeeze(channel)


def inpaint(
    image: Any,
    mask: Any = None,
    radius: Radius = None,
    method: str | Method = AUTO,
    *,
    axes: Axes = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    nodata: NoData = None,
    valid: Any = None,
    dilate: Dilate = 0,
    trust_rim: bool = False,
    enclosed: bool = False,
    wrap: Axes = None,
    alpha: int | None = None,
    guide: Any = None,
    reach: int | None = None,
    return_unfilled: bool = False,
    threads: int | None = 1,
) -> Any:
    """Apply `ftcv.inpaint` to a Dask array lazily. The result has the image's chunks.

    ``"iterative"`` and ``"one_step"`` give exactly the unchunked result for the same maximum
    radius. The other supported methods approximate it closely enough to show no seams.

    Parameters
    ----------
    image, mask, valid, guide : Dask array or array_like
    radius, method, axes, channel_axis, spacing, nodata, dilate, trust_rim, wrap, alpha
        The types, units and defaults are those of `ftcv.inpaint`.
    enclosed : bool, default False
        True is an error, because a hole may reach the border through any number of chunks.
    reach : int, default 32
        In pixels, as for `ftcv.inpaint`; the halo requires a limit. For ``"iterative"``, the
        default is its ``max_radius``, or else 16.
    return_unfilled : bool, default False
        Also return a Dask array of the pixels left unfilled in any channel. Otherwise each chunk
        with such pixels emits an `IncompleteFillWarning` when it is computed.
    threads : int or None, default 1
        The thread count for each chunk. Dask's scheduler already runs chunks in parallel.
    """
    source = da.from_array(image, asarray=False) if is_masked_array(image) else da.asanyarray(image)
    if np.isnan(source.shape).any():
        raise InvalidValueError("image has unknown chunk sizes; call compute_chunk_sizes() first")
    if enclosed:
        raise InvalidValueError(
            "enclosed=True depends on the whole image, so it cannot run in chunks; find the holes "
            "with ftcv.inpaint on a downsampled copy, and pass them as valid"
        )
    layout = Layout(source.shape, axes, channel_axis)
    resolved = resolve_without_texture(method)
    options = InpaintOptions(
        radius=radius,
        axes=axes,
        channel_axis=channel_axis,
        spacing=spacing,
        nodata=nodata,
        dilate=dilate,
        trust_rim=trust_rim,
        alpha=alpha,
        reach=reach,
        threads=threads,
    )
    depth, reach = plan_chunks(resolved, len(layout.axes), options)
    chunks, halo = _compute_chunks_and_halo(source, layout, depth)
    wrapped = validate_wrap(wrap, layout)
    unchunked = [axis for axis in wrapped if len(chunks[axis]) == 1]
    options = replace(options, reach=reach, wrap=unchunked or None)
    masks = {"mask": mask, "valid": valid}
    inputs = {name: _broadcast_mask(name, x, layout) for name, x in masks.items() if x is not None}
    if guide is not None:
        inputs["guide"] = _pack_guide(guide, layout)
    periodic = [axis for axis in wrapped if halo[axis]]
    fill = _ChunkFiller(
        resolved, options, tuple(inputs), chunks, halo, layout, periodic, not return_unfilled
    )
    _validate_on_one_pixel(fill, [source, *inputs.values()])
    result, unfilled = _map_chunks(fill, [source, *inputs.values()])
    return (result, unfilled) if return_unfilled else result
