"""Detection of static logos in a clip."""

import numpy as np
import pytest
from skimage import data

import ftcv
from find_support import assert_mask_covers, compress_jpeg, make_rolled_clip, make_text_overlay
from support import make_box_mask, measure_peak_increase, requires_native_allocator

CLIP = make_rolled_clip(data.astronaut(), 40)
LOGO = make_text_overlay((160, 240), "TV 24", (130, 12), 30)[0]
LOGO = LOGO._replace(
    foreground=np.maximum(
        LOGO.foreground, make_box_mask((160, 240), slice(100, 140), slice(20, 70))
    )
)


def add_logo(frames, opacity=0.5):
    return [
        compress_jpeg(LOGO._replace(foreground=opacity * LOGO.foreground).composite(frame))
        for frame in frames
    ]


@pytest.mark.parametrize("opacity", [1, 0.5, 0.3])
@pytest.mark.parametrize("container", [list, np.array, iter])
def test_logo_mask_includes_its_interior(opacity, container):
    assert_mask_covers(
        ftcv.find.logo(container(add_logo(CLIP, opacity))), LOGO.foreground, 0.95, max_excess=0.05
    )


@pytest.mark.parametrize(
    "convert", [lambda f: f[..., 1], lambda f: f * np.uint16(257), lambda f: f / 255]
)
def test_logo_is_detected_at_any_depth_inside_within(convert):
    mask = ftcv.find.logo(convert(np.array(add_logo(CLIP))), within=[(120, -5, 200, 60)])
    assert_mask_covers(mask, LOGO.foreground * (np.arange(240) > 120), 0.95, max_excess=0.05)


def test_long_stream_is_sampled_evenly():
    def generate_frames():
        yield from [CLIP[0] * 0] * 5 + [CLIP[0]] * 100
        yield from add_logo(CLIP[:37]) * 60

    assert_mask_covers(ftcv.find.logo(generate_frames()), LOGO.foreground, 0.9, max_excess=0.05)


def test_faint_first_frame_does_not_set_the_levels(rng):
    frames = [rng.random(CLIP[0].shape) * 1e-35, *(np.array(add_logo(CLIP)) * 1e10)]
    assert_mask_covers(ftcv.find.logo(frames), LOGO.foreground, 0.95, max_excess=0.05)


def test_letterbox_is_not_marked():
    assert not ftcv.find.logo(np.pad(CLIP, [(0, 0), (20, 20), (0, 0), (0, 0)])).any()


@pytest.mark.parametrize("has_box", [False, True])
@pytest.mark.parametrize("top", [4, 26], ids=["inside the bar", "across its edge"])
def test_logo_is_detected_in_letterbox_bar(top, has_box):
    logo = make_text_overlay((240, 240), "TV 24", (150, top), 22)[0]
    frames = [
        compress_jpeg(logo.composite(frame))
        for frame in np.pad(CLIP, [(0, 0), (40, 40), (0, 0), (0, 0)])
    ]
    within = [(140, top, 100, 32)] if has_box else None
    assert_mask_covers(ftcv.find.logo(frames, within), logo.foreground, 0.95, max_excess=0.1)


def test_static_light_in_night_sky_is_not_marked():
    frames = np.pad(CLIP, [(0, 0), (80, 0), (0, 0), (0, 0)])
    frames[:, 25:45, 100:125] = 230
    assert not ftcv.find.logo(frames).any()


@pytest.mark.parametrize("count", [1, 30])
def test_static_clip_warns(rng, count):
    frames = np.array(add_logo(CLIP[:1])) + rng.normal(0, 1, (count, 160, 240, 3))
    with pytest.warns(ftcv.MaskWarning, match="never moves"):
        assert not ftcv.find.logo(frames).any()


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([], "empty"),
        (CLIP[0], "must be a clip"),
        ([CLIP[0], CLIP[1, 1:]], "frame 1"),
        ("a.mp4", "iterable"),
    ],
)
def test_invalid_frames_raise(frames, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ftcv.find.logo(frames)


@requires_native_allocator
def test_memory_is_independent_of_clip_length():
    setup = "photo = np.tile(data.astronaut(), (2, 2, 1))"
    call = "ftcv.find.logo(np.roll(photo, (3 * t, 11 * t), (0, 1)) for t in range(300))"
    assert measure_peak_increase(setup, call) < 4 * 4 * 3 * 1024**2
