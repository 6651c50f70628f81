"""Estimation and removal of a translucent logo with a known blend."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import ftcv
from find_support import compress_jpeg, make_rolled_clip, make_text_overlay
from support import compute_psnr, make_box_mask, measure_peak_increase, requires_native_allocator

SHAPE = (160, 240)
CLIP = make_rolled_clip(50 + np.uint8(0.6 * data.astronaut()), 46)
TEXT = make_text_overlay(SHAPE, "TV 24", (120, 20), 36)[0].foreground
PLATE, TAB = (
    make_box_mask(SHAPE, *np.s_[95:135, 40:130]),
    make_box_mask(SHAPE, *np.s_[95:135, 22:40]),
)


def composite(opacity, color, frames=CLIP):
    return np.uint8(np.rint(frames + opacity[..., None] * np.subtract(color, frames, dtype=float)))


@pytest.mark.parametrize("color", [(255, 255, 255), (0, 0, 0), (20, 90, 230)])
@pytest.mark.parametrize("opacity", [0.35, 0.65])
def test_blend_is_estimated_and_inverted(opacity, color):
    alpha = opacity * np.maximum(TEXT, PLATE)
    frames = [compress_jpeg(frame, 92) for frame in composite(alpha, color)]
    logo = ftcv.Overlay.estimate(iter(frames))
    inside, near = (
        ndimage.binary_erosion(PLATE, iterations=3),
        ndimage.binary_dilation(alpha, iterations=4),
    )
    assert_allclose(logo.opacity[inside], opacity, atol=0.06)
    assert_allclose(
        (logo.opacity[..., None] * logo.color)[inside].mean(0),
        np.multiply(opacity, color),
        atol=10,
    )
    results = np.array([logo.remove(frame) for frame in frames])
    filled = np.array([ftcv.inpaint(frame, alpha > 0, dilate=1) for frame in frames[::9]])
    everywhere = np.broadcast_to(near, filled.shape[:3])
    assert (
        compute_psnr(CLIP[::9], results[::9], everywhere)
        > compute_psnr(CLIP[::9], filled, everywhere) + 6
    )
    ghost = (results - 1.0 * CLIP).mean((0, 3))[near]  # the temporal mean of the residual
    assert np.sqrt(np.square(ghost).mean()) < 3.5
    far = ~ndimage.binary_dilation(alpha, iterations=16)  # beyond JPEG's chroma blocks
    assert_array_equal(results[:, far], np.array(frames)[:, far])


def test_partly_opaque_multicolor_logo_is_removed():
    color = np.where(TAB[..., None], (220, 20, 20), np.where(PLATE[..., None], (10, 40, 170), 255))
    frames = composite(np.maximum(0.5 * PLATE + TAB, TEXT), color)
    logo = ftcv.Overlay.estimate(frames)
    assert_allclose(logo.opacity[[115, 115], [30, 90]], [1, 0.5], atol=0.05)
    assert_allclose(logo.color[115, 30], (220, 20, 20), atol=4)
    errors = np.abs([logo.remove(frames[t]) - 1.0 * CLIP[t] for t in range(0, 46, 9)]).mean((0, 3))
    assert errors[100:130, 46:124].mean() < 6
    assert errors[TAB | (TEXT > 0.9)].mean() < 35  # opaque pixels are inpainted


@pytest.mark.parametrize(
    ("convert", "scale"),
    [
        (lambda f: f[..., 1], 1),
        (lambda f: f * np.uint16(257), 257),
        (lambda f: f / np.float32(255), 1 / 255),
        (lambda f: np.concatenate([f, f[..., :1] * 0 + 9], -1), 1),
    ],
)
def test_logo_is_removed_at_any_depth_and_channel_count(convert, scale):
    frames, truth = convert(composite(0.5 * PLATE, 255)), convert(CLIP)[7]
    logo = pickle.loads(pickle.dumps(ftcv.Overlay.estimate(frames)))
    result = logo.remove(frames[7])
    assert (result.shape, result.dtype, logo.color.ndim) == (truth.shape, truth.dtype, truth.ndim)
    assert np.abs(result - 1.0 * truth)[PLATE].mean() < 5 * scale


@pytest.mark.parametrize(
    ("estimated", "applied"),
    [
        (("u1", 1), ("u2", 257)),
        (("u1", 1), ("f4", 1 / 255)),
        (("u1", 1), ("f8", 1)),
        (("u1", 1), ("i4", 1)),
        (("u2", 257), ("u1", 1)),
        (("f4", 1 / 255), ("u2", 257)),
    ],
)
def test_color_is_scaled_to_another_dtype(estimated, applied):
    frames = composite(0.5 * PLATE, 255)
    overlay = ftcv.Overlay.estimate((frames * float(estimated[1])).astype(estimated[0]))
    dtype, scale = applied
    result = pickle.loads(pickle.dumps(overlay)).remove((frames[7] * float(scale)).astype(dtype))
    assert np.abs(result / scale - CLIP[7])[PLATE].mean() < 5


def test_within_selects_among_logos():
    logo = ftcv.Overlay.estimate(composite(0.5 * np.maximum(TEXT, PLATE), 255), [(0, 80, 240, 80)])
    assert logo.opacity[PLATE].mean() > 0.4
    assert not logo.opacity[:80].any()


def test_known_blend_is_inverted_exactly_except_on_its_outline():
    image = CLIP[3] + 0.4 * PLATE[..., None] * (200.0 - CLIP[3])
    result = ftcv.Overlay(0.4 * PLATE, np.full((*SHAPE, 3), 200)).remove(image)
    outline = ndimage.maximum_filter(PLATE, 3) != ndimage.minimum_filter(PLATE, 3)
    assert_allclose(result[~outline], CLIP[3][~outline], atol=1e-3)


def test_image_is_unchanged_without_logo():
    assert_array_equal(ftcv.Overlay.estimate(CLIP).remove(CLIP[0]), CLIP[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ftcv.Overlay.estimate([]), "empty"),
        (lambda: ftcv.Overlay.estimate(CLIP[0]), "must be a clip"),
        (lambda: ftcv.Overlay.estimate([CLIP[0], CLIP[1, 1:]]), "frame 1"),
        (lambda: ftcv.Overlay(PLATE, CLIP[0]).remove(CLIP[0, 1:]), "shape"),
        (lambda: ftcv.Overlay(PLATE, CLIP[0]).remove(CLIP[0, ..., 0]), "shape"),
        (lambda: ftcv.Overlay(2 * PLATE, CLIP[0]), "from 0 to 1"),
        (lambda: ftcv.Overlay(PLATE, CLIP), "color"),
    ],
)
def test_invalid_input_raises(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@requires_native_allocator
def test_memory_is_independent_of_clip_length():
    setup = "photo = data.astronaut()"
    call = "ftcv.Overlay.estimate(np.roll(photo, (3 * t, 11 * t), (0, 1)) for t in range(1000))"
    assert measure_peak_increase(setup, call) < 50 * 3 * 512**2
