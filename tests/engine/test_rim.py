"""Masks that miss the damage's soft edge, outline or shadow."""

import cv2
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import ftcv
import ftcv.dask
from ftcv._cli.overlays import OVERLAYS
from support import METHODS, SUPPORT, compute_psnr, make_box_mask

RIM_CHECKING_METHODS = [name for name in METHODS if SUPPORT[name].checks_rim]
PHOTO = data.chelsea()[:256, :384]
Y, X = np.mgrid[:128, :128] - 63.5
OPACITY = np.clip(3 - np.abs(Y - 12 * np.sin(X / 15)), 0, 2) / 2  # a stroke with soft edges
TIGHT_MASK = OPACITY > 0.7


def render_text(scale=1.3, weight=3):
    text = np.zeros((90, 384), np.uint8)
    return cv2.putText(text, "Ship of 48 oars", (14, 56), 0, scale, 255, weight) > 127


def get_auto_dilated_mask(image, mask, **options):
    """Return the mask that dilate="auto" produces."""
    limits = {"dilate": "auto", "max_hole_size": 0, "return_unfilled": True}
    return ftcv.inpaint(image, mask, **limits, **options)[1]


def test_list_of_rim_checking_methods():
    assert RIM_CHECKING_METHODS == ["auto", "nonlocal", "pyramid", "steered", "texture"]


@pytest.mark.parametrize("method", METHODS)
def test_contaminated_rim_is_neither_changed_nor_read(method):
    image = 90 + 160 * OPACITY
    result, trusted_result = (
        ftcv.inpaint(image, TIGHT_MASK, method=method, trust_rim=trust, return_unfilled=True)[0]
        for trust in (False, True)
    )
    assert_array_equal(result[~TIGHT_MASK], image[~TIGHT_MASK])
    assert trusted_result[TIGHT_MASK].mean() > 130
    assert_allclose(
        result[TIGHT_MASK],
        90 if method in RIM_CHECKING_METHODS else trusted_result[TIGHT_MASK],
        atol=1e-9,
    )


@pytest.mark.parametrize("dilate", [0, "auto"])
def test_masked_values_do_not_affect_rim_check(rng, dilate):
    image = 90 + 160 * OPACITY + rng.normal(0, 3, X.shape)
    other = np.where(TIGHT_MASK, rng.normal(0, 1e4, X.shape), image)
    assert_array_equal(
        *(ftcv.inpaint(variant, TIGHT_MASK, dilate=dilate) for variant in (image, other))
    )


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [
        ("u1", 1, 0),
        (">i2", -100, 9000),
        ("f2", 2**-8, 0),
        ("f4", 2.0**-100, 0),
        ("f8", 2.0**1000, 0),
        ("u8", 1, 2**63),
        ("c8", 1j, 5),
    ],
)
def test_rim_is_invariant_to_dtype_and_scale(rng, dtype, scale, offset):
    levels = np.rint(90 + 150 * OPACITY + rng.normal(0, 3, X.shape))
    image = ((levels * scale).astype(dtype) + np.array(offset, dtype)).astype(dtype)
    expected = get_auto_dilated_mask(levels, TIGHT_MASK)
    assert expected[OPACITY > 0.3].all()
    assert_array_equal(get_auto_dilated_mask(image, TIGHT_MASK), expected)


def test_isoluminant_tint_is_detected_in_gray_noise(rng):
    background = 120 + rng.normal(0, 5, (*X.shape, 1))
    result = ftcv.inpaint(background + OPACITY[..., None] * [70, -70, 0], TIGHT_MASK)[TIGHT_MASK]
    assert np.abs(result[:, 0] - result[:, 1]).mean() < 5


@pytest.mark.parametrize("shift", [0, 5, 31, 63, 64, 90])
def test_rim_is_detected_at_any_offset_on_periodic_axis(shift):
    soft = np.clip(6 - np.hypot((np.abs(Y) - 14).clip(0), X), 0, 2) / 2
    opacity = np.roll(soft[:, 1:-2], shift, axis=1)  # the width is no multiple of a word or a block
    dilated = get_auto_dilated_mask(90 + 160 * opacity, opacity > 0.7, wrap=1)
    assert dilated[opacity > 0.1].all()
    assert not dilated[~ndimage.maximum_filter(opacity > 0, 7, mode="wrap")].any()


def test_soft_sphere_in_volume(rng):
    radius = np.linalg.norm(np.mgrid[:48, :48, :48] - 23.3, axis=0)
    opacity = np.clip(8 - radius, 0, 2) / 2
    volume = 500 + 900 * opacity + rng.normal(0, 5, opacity.shape)
    assert_allclose(
        ftcv.inpaint(volume, opacity > 0.7, axes=(0, 1, 2))[opacity > 0.7], 500, atol=40
    )
    assert_allclose(
        ftcv.inpaint(volume, opacity > 0.7, axes=(0, 1, 2), dilate="auto"), 500, atol=90
    )


@pytest.mark.parametrize("dilate", [0, "auto"])
def test_rim_is_checked_per_batch_item(rng, dilate):
    items = rng.normal(90, 3, X.shape) + np.stack([160 * OPACITY, 160 * TIGHT_MASK])
    expected = [ftcv.inpaint(item, TIGHT_MASK, dilate=dilate) for item in items]
    assert_array_equal(ftcv.inpaint(items, TIGHT_MASK, axes=(1, 2), dilate=dilate), expected)


@pytest.mark.parametrize(("options", "level"), [({}, 90), ({"trust_rim": True}, 190)])
def test_dask_and_video_check_rim(options, level):
    image, mask = np.tile(np.uint8(90 + 160 * OPACITY), (1, 6)), np.tile(TIGHT_MASK, (1, 6))
    chunked = ftcv.dask.inpaint(da.from_array(image, 256), mask, **options).compute()
    frames = ftcv.video.inpaint(np.stack([image] * 3), mask, **options)
    assert_allclose([chunked[mask].mean(), frames[1][mask].mean()], level, rtol=0.15)


def test_dask_and_video_support_dilate_auto():
    image, mask = np.tile(np.uint8(90 + 160 * OPACITY), (1, 6)), np.tile(TIGHT_MASK, (1, 6))
    assert (ftcv.dask.inpaint(da.from_array(image, 256), mask, dilate="auto").compute() == 90).all()
    assert (ftcv.video.inpaint(np.stack([image] * 3), mask, dilate="auto") == 90).all()


@pytest.mark.parametrize("angle", [0, 0.2, 0.8, 1.2])
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(
    "profile",
    [
        lambda u: 120 * (u > 0),
        lambda u: 120 * (u > 2.5),
        lambda u: 120 * (u > 5),
        lambda u: 60 * np.tanh((u - 3) / 2),
        lambda u: 2 * np.abs(u),
        lambda u: -0.03 * u * u,
        lambda u: 120 * np.exp(-u * u / 400),
    ],
    ids=["edge under", "edge beside", "edge near", "soft edge", "valley", "ridge", "hill"],
)
def test_scene_structure_is_not_contamination(rng, profile, noise, angle):
    offset = X * np.cos(angle) + Y * np.sin(angle)
    hole = (np.abs(offset) < 2.5) & (np.hypot(X, Y) < 50)
    image = profile(offset) + rng.normal(0, noise, X.shape)
    assert_array_equal(get_auto_dilated_mask(image, hole), hole)


@pytest.mark.parametrize("peak", [-2 * np.hypot(X, Y), 120 * np.exp(-(X * X + Y * Y) / 300)])
def test_peak_is_not_contamination(peak):
    assert_array_equal(get_auto_dilated_mask(peak, np.hypot(X, Y) < 7), np.hypot(X, Y) < 7)


@pytest.mark.parametrize("side", [1, 3])
def test_rough_background_around_specks_is_not_contamination(side):
    specks = (np.mgrid[:512, :512] % 90 // side == 6).all(axis=0)
    assert (
        ndimage.label(get_auto_dilated_mask(data.gravel(), specks) & ~specks, np.ones((3, 3)))[1]
        <= 2
    )


@pytest.mark.parametrize("kind", OVERLAYS)
def test_rim_check_improves_psnr_on_photographs(rng, kind):
    overlay = OVERLAYS[kind](PHOTO.shape, rng)
    image, zone = overlay.composite(PHOTO), overlay.opacity > 0
    exact, half = overlay.opacity > 0.02, overlay.opacity > 0.5
    opencv_psnr = compute_psnr(
        PHOTO, cv2.inpaint(image, np.uint8(half), 3, cv2.INPAINT_TELEA), zone
    )
    trusted_psnr = compute_psnr(PHOTO, ftcv.inpaint(image, half, trust_rim=True), zone)
    assert compute_psnr(PHOTO, ftcv.inpaint(image, half), zone) > trusted_psnr + 1
    assert compute_psnr(PHOTO, ftcv.inpaint(image, half, dilate="auto"), zone) > opencv_psnr + 0.5
    assert get_auto_dilated_mask(image, exact).sum() < 1.05 * exact.sum()


@pytest.mark.parametrize("width", [1, 2, 3, 5])
@pytest.mark.parametrize("font", [(1.3, 3), (0.8, 2)])
@pytest.mark.parametrize("effect", ["outline", "shadow"])
def test_dilate_auto_covers_subtitle_outline_and_shadow(effect, font, width):
    text = render_text(*font)
    dark = ndimage.distance_transform_edt(~text) <= width
    if effect == "shadow":
        dark = np.roll(text, (width, width), (0, 1))
    image = np.where(text[..., None], 255, PHOTO[150:240] * ~dark[..., None]).astype(np.uint8)
    dilated = get_auto_dilated_mask(image, text)
    assert dilated[dark & ~text].mean() > 0.94
    assert dilated.sum() < 1.1 * ndimage.binary_dilation(dark | text, iterations=width + 1).sum()


def test_dilate_auto_covers_glow_and_jpeg_ringing():
    text, background = render_text(), np.full((90, 384), 100.0)
    glowing = background + 200 * ndimage.gaussian_filter(text * 1.0, 2)
    assert_allclose(ftcv.inpaint(glowing, text, dilate="auto"), background, atol=10)
    color = np.where(text[..., None], [20, 20, 250], [150, 130, 60]).astype(np.uint8)
    compressed = cv2.imdecode(cv2.imencode(".jpg", color, [cv2.IMWRITE_JPEG_QUALITY, 75])[1], 1)
    errors = [
        np.abs(ftcv.inpaint(compressed, text, dilate=d) - [150, 130, 60]).mean()
        for d in (0, "auto")
    ]
    assert errors[1] < 0.7 * errors[0]


@pytest.mark.parametrize("degrees", [3, 17, 40])
def test_black_corners_after_rotation(degrees):
    rotation = cv2.getRotationMatrix2D((192, 128), degrees, 1)
    rotated = cv2.warpAffine(PHOTO // 4 + 120, rotation, (384, 256))
    black = ~rotated.any(axis=2)
    # The image has no value below 120. The dark seam extends slightly past each corner's tip.
    assert (ftcv.inpaint(rotated, black, trust_rim=True)[black] < 110).mean() > 0.15
    assert (ftcv.inpaint(rotated, black)[black] < 110).mean() < 0.02
    assert (ftcv.inpaint(rotated, black, dilate="auto") < 110).mean() < 0.001


@pytest.mark.parametrize(
    ("options", "message"),
    [({"dilate": "yes"}, "or 'auto'"), ({"trust_rim": "no"}, "True or False")],
)
def test_invalid_arguments_raise_descriptive_errors(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ftcv.inpaint(OPACITY, TIGHT_MASK, **options)


@pytest.mark.parametrize(
    ("mask", "flags", "warning_count", "level"),
    [
        (TIGHT_MASK, [], 1, 90),
        (TIGHT_MASK, ["--dilate", "auto"], 0, 90),
        (TIGHT_MASK, ["--dilate", "2"], 0, 90),
        (TIGHT_MASK, ["--trust-rim"], 0, 190),
        (OPACITY > 0, [], 0, 90),
    ],
)
def test_command_line_suggests_dilate_once(cli, mask, flags, warning_count, level):
    np.save("mask.npy", mask)
    np.save("a.npy", np.stack([90 + 160 * OPACITY] * 2))
    result = cli("inpaint", "a.npy", "mask.npy", "-o", "b.npy", "--axes", "1,2", *flags)
    assert result.stderr.count("--dilate auto") == warning_count
    assert_allclose(np.load("b.npy")[:, mask].mean(), level, rtol=0.15)


def test_dilate_auto_on_damage_far_from_valid_pixels():
    signal, indices = np.full(300, 7.0), np.arange(300)
    valid = (indices < 3) | (indices == 200)
    result = ftcv.inpaint(
        signal * (indices != 200), indices == 200, axes=0, valid=valid, dilate="auto"
    )
    assert_array_equal(result, signal)


@pytest.mark.parametrize("seed", range(24))
def test_dilate_auto_removes_a_flat_outline_from_every_letter(seed):
    rng = np.random.default_rng(seed)
    text = " ".join(rng.choice(["THE", "END", "little", "Hello", "see", "I", "will", "go"], 3))
    origin, scale = tuple(rng.integers((8, 60), (40, 92)).tolist()), rng.uniform(0.7, 2.2)
    letters = cv2.putText(np.zeros((120, 520), np.uint8), text, origin, 0, scale, 255, 3) > 127
    footprint = np.ones([rng.choice([3, 5, 7])] * 2)
    frame = np.where(letters, 255, np.where(ndimage.binary_dilation(letters, footprint), 0, 150))
    result = ftcv.inpaint(frame.astype(np.uint8), letters, dilate="auto")
    assert np.count_nonzero(np.abs(result - 150.0) > 10) <= 2


@pytest.mark.parametrize("margin", [2, 4, 7])
def test_dilate_auto_keeps_the_frame_around_a_box(margin):
    hole = make_box_mask((90, 200), *np.s_[30:56, 30:170])
    page = np.where(ndimage.distance_transform_cdt(~hole) == margin + 1, 0, 255).astype(np.uint8)
    assert_array_equal(ftcv.inpaint(page * ~hole, hole, dilate="auto"), page)
