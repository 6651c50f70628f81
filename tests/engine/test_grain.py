"""The synthesized grain, compared with the noise that the test image contains."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

import ftcv
from support import make_box_mask

SHAPE = (200, 260)
HOLE = make_box_mask(SHAPE, *np.s_[50:150, 70:190])
INTERIOR = np.s_[60:140, 80:180]
Y, X = np.indices(SHAPE)


def make_noise(rng, blur=0, channels=()):
    noise = ndimage.gaussian_filter(rng.normal(size=(*SHAPE, *channels)), blur, axes=(0, 1))
    return noise / noise.std()


def extract_grain(image, mask=HOLE, **options):
    smooth = ftcv.inpaint(image, mask, **options)
    return ftcv.inpaint(image, mask, grain=True, **options) - 1.0 * smooth


def compute_autocorrelation(plane):
    return np.corrcoef(plane[1:].ravel(), plane[:-1].ravel())[0, 1]


@pytest.mark.parametrize("blur", [0, 0.6, 1])
@pytest.mark.parametrize(("dtype", "unit"), [("u1", 1), ("u2", 200), ("i2", -50), ("f4", 1e-3)])
def test_grain_matches_surrounding_amplitude_and_size(rng, blur, dtype, unit):
    original = 8 * make_noise(rng, blur)
    grain = extract_grain((unit * (100 + X / 4 + original)).astype(dtype)) / unit
    assert not grain[~HOLE].any()
    assert grain[INTERIOR].std() == pytest.approx(8, rel=0.2)
    expected = compute_autocorrelation(original)
    assert compute_autocorrelation(grain[INTERIOR]) == pytest.approx(expected, abs=0.15)
    assert abs(grain[INTERIOR].mean()) < 0.6


@pytest.mark.parametrize(
    "mixing", [np.eye(3), [[1, 1, 1], [0, 0, 0], [0, 0, 0]], np.diag([0, 0.3, 1.2])]
)
def test_grain_matches_channel_covariance(rng, mixing):
    grain = extract_grain(120 + make_noise(rng, 0, [3]) @ mixing, method="steered")[
        INTERIOR
    ].reshape(-1, 3)
    assert_allclose(np.cov(grain.T), np.transpose(mixing) @ mixing, atol=0.2)


def test_grain_is_estimated_per_hole(rng):
    holes = (
        make_box_mask(SHAPE, *np.s_[60:120, 30:80]),
        make_box_mask(SHAPE, *np.s_[60:120, 180:230]),
    )
    grain = extract_grain(make_noise(rng) * np.where(X < 130, 2, 10), holes[0] | holes[1])
    assert_allclose([grain[hole].std() for hole in holes], [2, 10], rtol=0.15)


@pytest.mark.parametrize("blur", [0, 1])
def test_thin_fill_gets_only_missing_variance(rng, blur):
    image, mask = make_noise(rng, blur), (X % 20 < 2) & (Y > 10) & (Y < 190) & (X > 10)
    result = ftcv.inpaint(image, mask, grain=True)
    filled_std, original_std = (
        (array - ndimage.gaussian_filter(array, 1))[mask].std() for array in (result, image)
    )
    assert 0.8 < filled_std / original_std < 1.2


@pytest.mark.parametrize("dtype", ["u1", "f4", "f8"])
@pytest.mark.parametrize(
    "image",
    [
        np.full(SHAPE, 90),
        20 + 0.37 * X + 0.21 * Y,
        120 + 80 * np.sin(X / 17) * np.cos(Y / 23),
        np.where((np.hypot(X - 90, Y - 60) < 50) ^ (X > 160), 200, 30),
    ],
    ids=["flat", "slope", "waves", "shapes"],
)
def test_noiseless_image_gets_no_grain(image, dtype):
    assert not extract_grain(image.astype(dtype)).any()


def test_grain_is_deterministic_and_differs_between_frames(rng):
    frames = np.stack([np.uint8(120 + 8 * make_noise(rng))] * 2)
    first, second = (ftcv.inpaint(frames, HOLE, axes=(1, 2), grain=True, threads=n) for n in (1, 2))
    assert_array_equal(first, second)
    assert (first[0] != first[1])[HOLE].mean() > 0.8


def test_grain_is_limited_to_filled_pixels_and_known_range(rng):
    image = np.uint8(6 + 5 * make_noise(rng, 0, [4]).clip(-1, 1))
    image[:, :75] = 255
    options = {"valid": X >= 75, "alpha": 3, "reach": 20, "return_unfilled": True}
    (grainy, unfilled), (smooth, _) = (
        ftcv.inpaint(image, HOLE, grain=enabled, **options) for enabled in (True, False)
    )
    changed = grainy != smooth
    assert changed[HOLE & ~unfilled & (X >= 75), :3].mean() > 0.7
    assert not changed[unfilled | (X < 75)].any()
    assert not changed[..., 3].any()
    assert (grainy[:, 75:].min(), grainy[:, 75:].max()) == (1, 11)


@pytest.mark.parametrize("shape", [(1, 9), (5, 5), (300, 4)])
def test_image_too_small_to_measure_gets_no_grain(rng, shape):
    assert not extract_grain(rng.random(shape), np.eye(*shape)).any()


def test_texture_ignores_grain_and_volume_is_rejected(rng):
    assert not extract_grain(make_noise(rng), method="texture").any()
    with pytest.raises(ValueError, match="grain requires 2 spatial axes"):
        ftcv.inpaint(np.ones((9, 9, 9)), np.zeros((9, 9, 9)), axes=(0, 1, 2), grain=True)


def test_command_line_flag(cli, rng):
    Image.fromarray(film := np.uint8(120 + 8 * make_noise(rng))).save("film.png")
    cli("inpaint", "film.png", "--box", "70,50,120,100", "--grain", "-o", "clean.png")
    assert_array_equal(Image.open("clean.png"), ftcv.inpaint(film, HOLE, grain=True))


def test_color_of_transparent_pixels_has_no_effect(rng):
    image = np.dstack([rng.normal(120, 6, (96, 128, 3)), np.full((96, 128), 255)]).astype(np.uint8)
    image[:, 75:] = 0
    variant, mask = image.copy(), np.pad(np.ones((30, 40), bool), [(33, 33), (40, 48)])
    variant[:, 75:, :3] = rng.integers(0, 256, (96, 53, 3))
    expected, result = (
        ftcv.inpaint(array, mask, alpha=3, grain=True) for array in (image, variant)
    )
    assert np.array_equal(result[mask], expected[mask])
    assert 4 < result[40:56, 46:66, :3].std() < 8
