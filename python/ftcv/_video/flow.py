"""DIS optical flow around the holes, and the expected errors of the flow and the spatial fill."""

import numpy as np
lazy import cv2

from .. import _core
from .._base.arrays import Array
from .._base.windows import Window, expand_window, get_window_bounds, to_relative_window
from .fields import REDUCTION, FieldFiller, compute_local_rms, upsample
from .frames import FieldPatch, Frame
from .holes import HoleGroup

_CONTEXT = 16  # pixels around a group's box. With less, DIS loses fast motion around a small hole.
_MIN_SIDE = 64  # DIS fails on smaller images
_MAX_GRAY = 1e8
_GRADIENT_WINDOW = 101
_ERROR_WINDOW = 21
_SOBEL_GAIN = 8
_SCENE_CUT_RESIDUAL = 0.4  # the fraction of the variance that the flow fails to explain at a cut


def _remap(values: Array, coordinates: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
    return cv2.remap(values, coordinates, None, interpolation, borderMode=cv2.BORDER_REPLICATE)


def _add_grid(flow: Array, top: int = 0, left: int = 0) -> Array:
    """Convert displacements to absolute (x, y) coordinates, in place."""
    flow[..., 0] += np.arange(left, left + flow.shape[1], dtype=np.float32)
    flow[..., 1] += np.arange(top, top + flow.shape[0], dtype=np.float32)[:, None]
    return flow


def _invert_flow(flow: Array) -> Array:
    """Approximate the inverse of a downsampled flow by negating the vector that ends nearby."""
    inverse = _remap(flow, _add_grid(flow[..., :2] / np.float32(-REDUCTION)))
    inverse[..., :2] *= -1
    return inverse


def make_flow_patch(box: Window, flow: Array) -> FieldPatch:
    """Convert a downsampled flow in `box` to the resolution that the core expects."""
    top, left = (span.start // _core.FLOW_CELL_SIDE for span in box)
    return FieldPatch(top, left, upsample(flow, REDUCTION // _core.FLOW_CELL_SIDE))


class FlowEstimator:
    def __init__(self) -> None:
        self._scale = 0.0
        self._gray_cache: dict[int, dict[object, Array]] = {}  # by frame and box
        self._dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        self._dis.setGradientDescentIterations(8)
        self._dis.setVariationalRefinementIterations(0)
        self._dis.setPatchStride(5)

    def _get_gray(self, frame: Frame, box: Window) -> Array:
        """Return the sum of the channels, on one scale for the clip so that errors add up."""
        cache = self._gray_cache.setdefault(frame.index, {})
        if (key := get_window_bounds(box)) in cache:
            return cache[key]
        pixels = frame.pixels[box][..., :3]
        if frame.unfilled is not None:
            pixels = np.where(frame.unfilled[box][..., :3], 0, pixels)
        if pixels.itemsize > 2:
            self._scale = self._scale or float(np.abs(pixels.astype(np.float64)).max())
            with np.errstate(over="ignore"):
                pixels = (pixels / (self._scale or 1)).clip(-_MAX_GRAY, _MAX_GRAY)
        channels = np.moveaxis(pixels.astype(np.float32), -1, 0)
        cache[key] = sum(channels[1:], channels[0].copy())
        return cache[key]

    def _estimate_errors(self, frame: Frame, group: HoleGroup) -> FieldPatch:
        """Model the spatial fill's error from the gradient around a hole and the depth in it."""
        errors = group.depth_factors.copy()
        if not group.gradient_filler.has_no_data:
            padded = expand_window(group.box, _CONTEXT, frame.pixels.shape)
            gray = self._get_gray(frame, padded)[to_relative_window(padded, group.box)]
            dx, dy = cv2.Sobel(gray, -1, 1, 0), cv2.Sobel(gray, -1, 0, 1)
            squares = group.gradient_filler.fill(dx * dx + dy * dy)
            gradients = compute_local_rms(squares, _GRADIENT_WINDOW) / _SOBEL_GAIN + 1e-9
            errors *= upsample(gradients, REDUCTION)[: errors.shape[0], : errors.shape[1]]
        if frame.unfilled is not None:
            errors[frame.unfilled[group.box].any(axis=2)] = np.inf
        return FieldPatch(group.box[0].start, group.box[1].start, errors[..., None])

    def _run_dis(self, source: Array, other: Array) -> Array:
        height, width = source.shape
        low, high = min(source.min(), other.min()), max(source.max(), other.max())
        scale = 255 / max(float(high - low), 1e-30)
        padding = (0, max(_MIN_SIDE - height, 0), 0, max(_MIN_SIDE - width, 0))
        scaled = (cv2.convertScaleAbs(gray - low, alpha=scale) for gray in (source, other))
        first, second = (cv2.copyMakeBorder(g, *padding, cv2.BORDER_REPLICATE) for g in scaled)
        self._dis.setFinestScale(1)  # DIS changes this setting on a small image
        flow: Array = self._dis.calc(first, second, None)  # type: ignore[call-overload]
        return flow[:height, :width]

    def estimate_flow(self, frame: Frame, other: Frame, group: HoleGroup) -> Array | None:
        """Return the downsampled (x, y, error) flow to `other`, or None at a scene cut."""
        if group.flow_filler.has_no_data:
            return None
        padded = expand_window(group.box, _CONTEXT, frame.pixels.shape)
        inner, (height, width) = to_relative_window(padded, group.box), group.mask.shape
        source, target = self._get_gray(frame, padded), self._get_gray(other, padded)
        flow = group.flow_filler.fill(self._run_dis(source, target)[inner])

        # Measure the warping error on the pixels that are known in both frames.
        dense_flow = upsample(flow, REDUCTION)[:height, :width]
        coordinates = _add_grid(dense_flow, inner[0].start, inner[1].start)
        warped = _remap(target, coordinates)
        occluded = _remap(other.holes.mask[padded].view(np.uint8), coordinates, cv2.INTER_NEAREST)
        occluded |= frame.holes.mask[group.box]
        if occluded.all():
            return None
        squares, visible = np.square(source[inner] - warped), 1 - occluded
        std = min(cv2.meanStdDev(gray, mask=visible)[1].item() for gray in (source[inner], warped))
        if cv2.mean(squares, visible)[0] > _SCENE_CUT_RESIDUAL * std**2:
            return None
        errors = compute_local_rms(FieldFiller(occluded).fill(squares), _ERROR_WINDOW)
        return np.dstack([flow, errors])

    def add(self, frame: Frame, previous: Frame | None) -> None:
        """Set the expected errors of `frame`, and the flow between it and `previous`."""
        frame.errors = [self._estimate_errors(frame, group) for group in frame.holes.groups]
        if previous is not None:
            for group in (previous.holes | frame.holes).groups:
                if (flow := self.estimate_flow(previous, frame, group)) is not None:
                    previous.forward_flow.append(make_flow_patch(group.box, flow))
                    frame.backward_flow.append(make_flow_patch(group.box, _invert_flow(flow)))
        self._gray_cache = {frame.index: self._gray_cache.get(frame.index, {})}
