"""Properties that all single-image detectors share."""

import os
from functools import partial

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

import ftcv
from find_support import make_text_overlay
from ftcv._base.runtime import use_instruction_set
from ftcv._cli.overlays import draw_dust, draw_scratches
from support import DTYPES, make_random_values, measure_peak_increase, requires_native_allocator

_rng, (_text, TEXT_BOX) = (
    np.random.default_rng(1),
    make_text_overlay((300, 451), "Harbour 4817", (30, 240)),
)
_damaged = draw_dust((300, 451), _rng).composite(
    draw_scratches((300, 451), _rng).composite(data.chelsea())
)
# Without a box, text among scratches looks like handwriting on ruled paper.
IMAGE = _text.composite(np.vstack([_damaged[:200], data.chelsea()[200:]]))
DETECTORS = {
    "text": partial(ftcv.find.text, within=[TEXT_BOX]),
    "text anywhere": ftcv.find.text,
    "specks": ftcv.find.specks,
    "lines": ftcv.find.lines,
}
every_detector = pytest.mark.parametrize("detect", DETECTORS.values(), ids=list(DETECTORS))


def rasterize_roi(within, shape=(60, 80)):
    return ftcv.find.color(np.zeros(shape), 0, within=within)


@every_detector
@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image * np.uint16(257),
        lambda image: (image * np.int16(16) - 1024).astype(">i2"),
        lambda image: image / np.float32(255),
        lambda image: image * 1e200,
        lambda image: np.asfortranarray(image[..., ::-1]),
        lambda image: np.dstack([image, data.chelsea()[::-1, :, 0]]),
    ],
)
def test_mask_is_independent_of_dtype_layout_channel_order_and_alpha(detect, convert):
    expected = detect(IMAGE)
    assert (detect(convert(IMAGE)) != expected).sum() < 0.03 * expected.sum()


@every_detector
def test_mask_is_independent_of_thread_count(detect):
    large, masks = np.tile(IMAGE, (3, 2, 1)), []
    try:
        for threads in (1, 2, 5):
            ftcv.set_num_threads(threads)
            masks.append(detect(large))
    finally:
        ftcv.set_num_threads(None)
    assert masks[0].any()
    assert_array_equal(masks[1:], masks[:2])


@every_detector
def test_mask_is_independent_of_instruction_set(detect, simd):
    mask = detect(IMAGE)
    use_instruction_set("baseline")
    assert_array_equal(mask, detect(IMAGE))


@every_detector
@pytest.mark.parametrize("dtype", [np.float64, np.longdouble])
def test_non_finite_values_do_not_affect_detection(detect, dtype):
    image, expected = IMAGE.astype(dtype), detect(IMAGE)
    image[235:238, 40:43], image[0, 0] = np.nan, np.inf
    if np.finfo(dtype).max > np.finfo(np.float64).max:
        image[16, 16] = np.finfo(dtype).max
    assert (detect(image) != expected).sum() < 0.05 * expected.sum()


@every_detector
def test_nothing_outside_within_is_marked(detect):
    mask = detect(IMAGE, within=[(-20, 200, 150, 900)])
    assert mask[200:, :130].sum() == mask.sum() > 0
    for empty_roi in ([], np.zeros((0, 4)), np.zeros((300, 451)), [(500, 0, 9, 9)], [(5, 5, 0, 9)]):
        assert_array_equal(detect(IMAGE, within=empty_roi), np.zeros((300, 451), bool), strict=True)


def test_box_is_clipped_and_rounded_outward():
    expected = np.zeros((60, 80), bool)
    expected[:8, 70:] = True
    for within in ([(70, -2, 30, 10)], (70, -2, 30, 10), np.array([[70.5, -2, 30, 9.2]])):
        assert_array_equal(rasterize_roi(within), expected)


@pytest.mark.parametrize("seed", range(20))
def test_polygon_matches_opencv_fill_poly(seed):
    points = np.random.default_rng(seed).integers(-10, 90, (3 + seed % 4, 2), np.int32)
    expected = cv2.fillPoly(np.zeros((120, 120), np.uint8), [points + 20], 1)
    actual, square = rasterize_roi([points + 20], (120, 120)), np.ones((3, 3), np.uint8)
    assert not (actual & (cv2.dilate(expected, square) == 0)).any()
    assert not (~actual & (cv2.erode(expected, square) == 1)).any()
    assert_array_equal(rasterize_roi((points[:, None] + 20,), (120, 120)), actual)


@every_detector
@pytest.mark.parametrize(
    ("within", "message"),
    [
        ([(1, 2, 3)], "a box is"),
        ([(1, 2, -3, 4)], "negative"),
        ([(1, 2, np.nan, 4)], "a box is"),
        ([[(1, 2), (3, 4)]], "three or more"),
        ([[(1, 2), (3,), (4, 5)]], "three or more"),
        (["1234"], "a box is"),
        (np.ones((451, 300), bool), r"\(300, 451\)"),
        ("mask.png", "must be a mask"),
    ],
)
def test_invalid_within_raises(detect, within, message):
    with pytest.raises((ValueError, TypeError), match=message):
        detect(IMAGE, within=within)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(ftcv.find.specks, IMAGE, polarity="white"), "polarity"),
        (partial(ftcv.find.lines, IMAGE, size=0), "size"),
        (partial(ftcv.find.lines, IMAGE, sensitivity=-1), "sensitivity"),
        (partial(ftcv.find.specks, np.zeros((9, 9, 9))), "one plane"),
        (partial(ftcv.find.specks, None), "imread"),
        (partial(ftcv.find.color, IMAGE, (1, 2)), "3 channels"),
        (partial(ftcv.find.color, IMAGE, "red"), "3 channels"),
        (partial(ftcv.find.color, IMAGE, 300), "range of uint8"),
        (partial(ftcv.find.color, IMAGE, 0, -1), "tolerance"),
    ],
)
def test_invalid_argument_raises(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def check_random_input(seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.integers(0, rng.choice([4, 20, 90]), 2), rng.integers(1, 5))
    image = make_random_values(rng, DTYPES[seed % len(DTYPES)], shape)
    if seed % 3 == 0:
        image[rng.random(shape[:2]) < 0.9] = 0
    if seed % 5 == 0 and image.dtype.kind == "f":
        image[rng.random(shape) < rng.choice([0.01, 1])] = np.nan
    within = rng.random(shape[:2]) < rng.choice([0.02, 0.9, 1])
    options = {"size": rng.choice([1, 9, 500]), "sensitivity": rng.choice([1, 1000])}
    for mask in (
        ftcv.find.text(image, within),
        ftcv.find.text(image) & within,
        ftcv.find.specks(image, within, **options),
        ftcv.find.lines(image, within, **options),
        ftcv.find.color(image, 0, within=within),
        ftcv.find.logo([np.roll(image, t, 1) for t in range(7)], within),
        ftcv.find.logo([make_random_values(rng, image.dtype, shape) for _ in range(7)], within),
    ):
        assert (mask.dtype, mask.shape) == (bool, shape[:2])
        assert not (mask & ~within).any()


@pytest.mark.filterwarnings("ignore::ftcv.MaskWarning")
@pytest.mark.parametrize("shard", range(4))
def test_random_small_images_give_masks_inside_within(shard):
    for seed in range(shard, int(os.environ.get("FTCV_SWEEP", "150")), 4):
        try:
            check_random_input(seed)
        except Exception as error:
            raise AssertionError(f"seed {seed} failed") from error


@requires_native_allocator
@pytest.mark.parametrize("channels", ["1", ":"])
@pytest.mark.parametrize(
    "call", ["specks(image)", "lines(image)", "text(image, [(0, 0, 2048, 1536)])"]
)
def test_memory_is_under_four_float_copies(call, channels):
    setup = f"image = np.tile(data.astronaut(), (3, 4, 1))[..., {channels}]"
    assert measure_peak_increase(setup, f"ftcv.find.{call}") < 16 * 1536 * 2048 * (
        3 if channels == ":" else 1
    )
