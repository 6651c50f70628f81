"""The detectors that compare a clip's frames: for dirt, scratches and subtitles."""

import cv2
import numpy as np
import pytest
from skimage import data

import ftcv
from find_support import assert_mask_covers, compress_jpeg, make_text_overlay
from ftcv._cli.overlays import SoftDamage
from ftcv._find.registry import DETECTORS

SHAPE = (200, 320)
WHITE, BLACK = (255, 255, 255), (5, 5, 5)


def make_panning_clip(photo, count=12, speed=3):
    return np.stack([photo[60:260, 20 + speed * t :][:, :320] for t in range(count)])


def detect_in_clip(kind, frames, within=None, **options):
    return np.array(
        list(DETECTORS[kind].detect_in_clip(iter(frames), within=within, threads=None, **options))
    )


def render_opacities(draw, count=12):
    """Return a blurred opacity plane for each frame."""
    opacities = np.zeros((count, *SHAPE), np.float32)
    for t, opacity in enumerate(opacities):
        draw(opacity, t)
        opacity[...] = cv2.GaussianBlur(opacity, (0, 0), 0.6)
    return opacities


def composite(opacities, frames, color=WHITE):
    return [
        compress_jpeg(SoftDamage(color, opacity).composite(f), 92)
        for opacity, f in zip(opacities, frames, strict=True)
    ]


def make_dirt(rng):
    def draw(opacity, _):
        for x, y, radius in rng.integers((10, 10, 1), (310, 190, 7), (5, 3)).tolist():
            cv2.circle(opacity, (x, y), radius, 1, -1)

    return render_opacities(draw)


@pytest.mark.parametrize("color", [WHITE, BLACK])
def test_dirt_is_detected_on_texture_across_a_scene_cut(rng, color):
    frames = np.concatenate(
        [make_panning_clip(data.gravel(), 6), make_panning_clip(data.grass(), 6, 2)]
    )
    masks = detect_in_clip("specks", composite(opacities := make_dirt(rng), frames, color))
    assert_mask_covers(masks, opacities, 0.85, max_excess=0.05)
    assert (
        min(
            opacity[mask].sum() / opacity.sum()
            for opacity, mask in zip(opacities, masks, strict=True)
        )
        > 0.4
    )


def test_dirt_detection_respects_options(rng):
    frames = composite(opacities := make_dirt(rng), make_panning_clip(data.gravel()))
    assert (
        opacities[detect_in_clip("specks", frames, polarity="dark")].sum() < 0.02 * opacities.sum()
    )
    assert opacities[detect_in_clip("specks", frames, size=2)].sum() < 0.15 * opacities.sum()
    assert not detect_in_clip("specks", frames, sensitivity=0).any()
    masks = detect_in_clip("specks", frames, [(0, 0, 160, 200)])
    assert masks[..., :160].sum() == masks.sum() > 0


@pytest.mark.parametrize("scene", ["clean", "ball", "rain", "glints"])
def test_transient_scene_content_is_not_marked(rng, scene):
    def draw(opacity, t):
        if scene == "ball":
            cv2.circle(opacity, (30 + 22 * t, 150 - 20 * t + t * t), 4, 1, -1)
        for x, y in rng.integers((0, 0), (320, 200), (25 * (scene == "rain"), 2)).tolist():
            cv2.line(opacity, (x, y), (x + 3, y + 13), 0.6)
        for x, y in rng.integers((60, 120), (200, 170), (25 * (scene == "glints"), 2)).tolist():
            cv2.circle(opacity, (x, y), 1, 1, -1)

    opacities = render_opacities(draw)
    masks = detect_in_clip("specks", composite(opacities, make_panning_clip(data.chelsea())))
    assert opacities[masks].sum() <= 0.1 * opacities.sum()
    assert masks[opacities < 0.01].mean() < 2e-4


def test_lens_dust_is_marked_but_scene_specks_are_not(rng):
    specks = make_dirt(rng).max(0)
    photo = data.chelsea()
    photo[60:260, 20:340] = SoftDamage(WHITE, specks).composite(photo[60:260, 20:340])
    moving = make_panning_clip(photo, speed=5)
    assert specks[ftcv.find.specks(moving[0])].sum() > 0.5 * specks.sum()
    assert specks[detect_in_clip("specks", moving)[0]].sum() < 0.1 * specks.sum()
    static_masks = detect_in_clip(
        "specks", composite([specks] * 12, make_panning_clip(data.chelsea(), speed=5))
    )
    assert min(specks[mask].sum() for mask in static_masks) > 0.6 * specks.sum()


def test_scratch_is_tracked_through_faint_frames():
    def draw(opacity, t):
        opacity[:, 150 + t % 3] = 0.16 if t % 4 == 2 else 0.8

    frames = composite(opacities := render_opacities(draw), make_panning_clip(data.chelsea()))
    masks, single_frame = (
        detect_in_clip("lines", frames),
        np.array([ftcv.find.lines(frame) for frame in frames]),
    )
    assert (
        min(
            opacity[mask].sum() / opacity.sum()
            for opacity, mask in zip(opacities, masks, strict=True)
        )
        > 0.6
    )
    assert opacities[masks].sum() >= opacities[single_frame].sum()
    assert_mask_covers(masks, opacities, 0.85, max_excess=0.1)


def make_two_line_subtitle():
    first, second = (
        make_text_overlay(SHAPE, words, corner, 19, outline=1)[0]
        for words, corner in (("We leave at dawn,", (80, 20)), ("and not before", (95, 46)))
    )
    return SoftDamage(WHITE, first.foreground + second.foreground, first.backing + second.backing)


def test_subtitle_is_tracked_through_fades():
    lines, clean = make_two_line_subtitle(), make_panning_clip(data.chelsea(), 24)
    strengths = [0, 0, 0, 0.12, 0.25, 0.5, *[1] * 11, 0.5, 0.25, 0.12, 0, 0, 0, 0]
    frames = [
        compress_jpeg(np.uint8(f + s * (lines.composite(f) - 1.0 * f)), 92)
        for s, f in zip(strengths, clean, strict=True)
    ]
    for strength, mask in zip(strengths, detect_in_clip("text", frames), strict=True):
        if strength:
            assert_mask_covers(mask, lines.opacity, 0.93, max_excess=0.3, margin=3)
        else:
            assert not mask.any()


def test_subtitle_mask_is_temporally_stable():
    subtitle = make_text_overlay(SHAPE, "Is it this way?", (90, 160), 20, outline=2)[0]
    masks = detect_in_clip(
        "text",
        [
            compress_jpeg(subtitle.composite(frame), 75)
            for frame in make_panning_clip(data.chelsea())
        ],
    )
    assert_mask_covers(masks[0], subtitle.opacity, margin=3)
    assert (masks == masks[0]).all()


def test_clip_detection_includes_single_frame_detections():
    frames = list(make_panning_clip(data.chelsea(), 6))
    frames[2] = make_two_line_subtitle().composite(frames[2])
    masks, single_frame = detect_in_clip("text", frames), ftcv.find.text(frames[2])
    assert masks[2][single_frame].sum() == single_frame.sum() > 1000
    assert not np.delete(masks, 2, 0).any()


@pytest.mark.parametrize("speed", [1, 6])
def test_text_that_moves_with_the_scene_is_not_marked(speed):
    sign = make_text_overlay((300, 451), "NO PARKING", (120, 100), 24)[0]
    subtitle = make_text_overlay(SHAPE, "Is it this way?", (90, 160), 20, outline=2)[0]
    frames = [
        subtitle.composite(frame)
        for frame in make_panning_clip(sign.composite(data.chelsea()), speed=speed)
    ]
    assert ftcv.find.text(frames[0])[:100].sum() > 500
    for mask in detect_in_clip("text", frames):
        assert_mask_covers(mask, subtitle.opacity, max_excess=0.2, margin=3)
