import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

import ftcv
from support import compute_psnr, make_box_mask, make_random_values

LOGO = make_box_mask((96, 128), *np.s_[38:58, 54:74])
SCENE = np.dstack([data.gravel(), data.grass(), data.gravel().T])


def make_clip(count, step=3, scene=SCENE):
    return np.stack([scene[100 + t : 196 + t, step * t : step * t + 128] for t in range(count)])


def inpaint_each_frame(clip, mask):
    return ftcv.inpaint(clip, mask, axes=(1, 2), channel_axis=3)


@pytest.mark.parametrize("step", [3, 8])
def test_panning_scene_is_recovered_under_static_mask(step):
    clip = make_clip(40, step)
    result = ftcv.video.inpaint(clip * ~LOGO[..., None], LOGO)
    scores = [compute_psnr(truth, frame, LOGO) for truth, frame in zip(clip, result, strict=True)]
    assert min(scores) > 26 > 20 > compute_psnr(clip[20], inpaint_each_frame(clip, LOGO)[20], LOGO)


@pytest.mark.parametrize("order", [np.s_[:], np.s_[::-1]])
def test_moving_hole_is_filled_from_both_directions(order):
    clip = make_clip(9)[order]
    masks = np.stack([np.roll(LOGO, 9 * t - 36, axis=1) for t in range(9)])
    result = ftcv.video.inpaint(clip * ~masks[..., None], masks)
    assert min(compute_psnr(clip[t], result[t], masks[t]) for t in (0, 4, 8)) > 26


@pytest.mark.parametrize("columns", [np.s_[:20], np.s_[-20:]])
def test_trajectories_that_leave_the_image_are_discarded(columns):
    clip, mask = make_clip(30, 8), make_box_mask((96, 128), slice(38, 58), columns)
    result = ftcv.video.inpaint(clip * ~mask[..., None], mask)
    assert np.mean([compute_psnr(*pair, mask) for pair in zip(clip, result, strict=True)]) > 24


def test_changed_mask_does_not_reuse_cached_holes():
    clip, masks = (
        make_clip(6),
        np.stack([LOGO, LOGO, 0 * LOGO, LOGO[::-1, ::-1], LOGO, LOGO[::-1]]) > 0,
    )
    result = ftcv.video.inpaint(clip * ~masks[..., None], masks)
    assert_array_equal(result[~masks], clip[~masks])
    assert compute_psnr(clip, result, masks) > 26


@pytest.mark.parametrize("dtype", ["u1", "i2", ">u2", "u8", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    "shape", [(5, 40, 50, 3), (4, 3, 5), (1, 20, 20), (3, 1, 1, 2), (3, 9, 300)]
)
def test_invariants_hold_for_any_dtype_and_shape(rng, dtype, shape):
    clip = np.repeat(make_random_values(rng, dtype, (1, *shape[1:])), shape[0], axis=0)
    masks = rng.random(shape[:3]) < 0.3
    masks[0, 0, 0] = False
    result = ftcv.video.inpaint(clip, masks, threads=1)
    assert (result.shape, result.dtype) == (clip.shape, clip.dtype)
    assert_array_equal(result[~masks], clip[~masks])
    assert clip[~masks].min() <= result.min() <= result.max() <= clip[~masks].max()
    clip[masks] = 0
    assert_array_equal(ftcv.video.inpaint(list(clip), list(masks), threads=3), result)


def test_stream_matches_inpaint_with_reused_buffer_and_fixed_delay():
    clip, buffer, read = make_clip(30), np.empty((96, 128, 3), np.uint8), []

    def generate_frames():
        for frame in clip:
            buffer[...] = frame
            read.append(1)
            yield buffer

    frames = ftcv.video.stream(generate_frames(), (LOGO for _ in clip))
    first = next(frames)
    assert len(read) == ftcv.video.DELAY + 1
    assert_array_equal([first, *frames], ftcv.video.inpaint(clip, LOGO))


def test_memory_is_independent_of_clip_length():
    def measure_peak(count, clip=make_clip(30)):  # noqa: B008
        tracemalloc.start()
        for _ in ftcv.video.stream((clip[t % 30] for t in range(count)), LOGO, method="pyramid"):
            pass
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak_bytes

    assert measure_peak(400) < 1.1 * measure_peak(40)


@pytest.mark.parametrize("other", [SCENE[::-1], data.astronaut(), np.zeros_like(SCENE)])
def test_pixels_do_not_propagate_across_scene_cut(other):
    first, second = make_clip(6), make_clip(6, scene=other)
    expected = np.concatenate([ftcv.video.inpaint(clip, LOGO) for clip in (first, second)])
    assert_array_equal(ftcv.video.inpaint(np.concatenate([first, second]), LOGO), expected)


def test_static_camera_gives_temporally_stable_fill(rng):
    clip = data.astronaut()[100:196, :128] + rng.normal(0, 3, (30, 96, 128, 3))
    video_flicker, per_frame_flicker = (
        np.abs(np.diff(fill(clip, LOGO), axis=0))[:, LOGO].mean()
        for fill in (ftcv.video.inpaint, inpaint_each_frame)
    )
    assert video_flicker < per_frame_flicker / 4


def test_fully_damaged_frame_is_interpolated():
    clip, masks = make_clip(5), make_box_mask((5, 96, 128), 2)
    result = ftcv.video.inpaint(clip * ~masks[..., None], masks)
    assert compute_psnr(clip[2], result[2], make_box_mask((96, 128), *np.s_[8:-8, 8:-8])) > 28
    with pytest.warns(ftcv.IncompleteFillWarning):
        ftcv.video.inpaint(clip, np.ones((96, 128)))


def test_progress_dilate_and_frames_without_damage():
    fractions, clip = [], make_clip(4)
    assert_array_equal(ftcv.video.inpaint(clip, 0 * LOGO, progress=fractions.append), clip)
    assert fractions == [0, 0.25, 0.5, 0.75, 1]
    dilated = make_box_mask(LOGO.shape, *np.s_[36:60, 52:76])
    assert_array_equal(ftcv.video.inpaint(clip, LOGO, dilate=2), ftcv.video.inpaint(clip, dilated))


@pytest.mark.parametrize(
    ("frames", "masks", "message"),
    [
        ([*make_clip(2), SCENE], LOGO, "frame 2 is uint8 of shape"),
        (make_clip(3), [LOGO, LOGO], "frame 2 has no mask"),
        (make_clip(2), [LOGO, LOGO.T], "frame 1: mask of shape"),
        (make_clip(2), [LOGO] * 3, "3 masks for 2 frames"),
    ],
)
def test_errors_name_the_frame(frames, masks, message):
    with pytest.raises(ValueError, match=message):
        ftcv.video.inpaint(frames, masks)
