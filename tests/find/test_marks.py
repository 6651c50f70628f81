"""Detection of specks and lines, in realistic cases and in undamaged photographs."""

import itertools

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import ftcv
from find_support import assert_mask_covers, compress_jpeg, make_text_overlay, split_halves
from ftcv._cli.overlays import SoftDamage, draw_dust, draw_hair, draw_scratches
from ftcv._find.bridging import bridge_gaps

PHOTOS = [data.astronaut, data.camera, data.chelsea, data.coffee, data.rocket]


def make_noise(rng, shape, strength, width=0.8):
    noise = ndimage.gaussian_filter(rng.normal(size=shape), width)
    return strength * noise / noise.std()


def detect_all(image):
    return ftcv.find.specks(image) | ftcv.find.lines(image)


@pytest.mark.parametrize("photo", PHOTOS)
@pytest.mark.parametrize(
    ("damage", "detector"), [(draw_dust, "specks"), (draw_scratches, "lines"), (draw_hair, "lines")]
)
def test_repair_reduces_error_in_each_half_with_few_side_effects(rng, photo, damage, detector):
    layer = damage(photo().shape, rng)
    truth, image = compress_jpeg(photo()), compress_jpeg(layer.composite(photo()))
    result = ftcv.inpaint(image, getattr(ftcv.find, detector)(image))
    before, after = (
        np.atleast_3d(np.square(array - 1.0 * truth)).sum(2) for array in (image, result)
    )
    near = ndimage.binary_dilation(layer.opacity > 0.02, iterations=2)
    for half in split_halves(near):
        assert after[half].sum() < 0.7 * before[half].sum()
    assert after.sum() < 0.65 * before.sum()
    assert (after - before)[~near].sum() < 0.45 * before.sum()


@pytest.mark.parametrize(
    "photo", [*PHOTOS, data.brick, data.grass, data.gravel, data.coins, data.immunohistochemistry]
)
def test_undamaged_photo_has_few_false_positives(photo):
    mask = detect_all(image := photo())
    assert mask.mean() <= 0.01
    assert np.square(ftcv.inpaint(image, mask) - 1.0 * image).mean() < 255**2 * 10**-3.5


def make_crack(rng, shape):
    """Return the opacity of a crack that zigzags, varies in width and branches."""
    opacity = np.zeros(np.multiply(shape, 4), np.uint8)
    for start, heading, count in (((0, 60), 0.4, 150), ((330, 0), 1.7, 90), ((150, 125), 1.4, 40)):
        headings = heading + rng.normal(0, 0.45, count)
        points = 4 * (start + np.cumsum(3 * np.c_[np.cos(headings), np.sin(headings)], 0))
        for first, second in itertools.pairwise(points.astype(int).tolist()):
            cv2.line(opacity, first, second, int(rng.uniform(150, 255)), int(rng.uniform(5, 16)))
    return cv2.resize(opacity, shape[::-1], interpolation=cv2.INTER_AREA) / 255


@pytest.mark.parametrize("tone", [(1, 1, 1), (1, 0.85, 0.6)], ids=["gray", "sepia"])
def test_cracks_are_detected_in_faded_print(rng, tone):
    faded = 30 + 0.65 * ndimage.gaussian_filter(
        data.chelsea()[..., 1:2] * np.array(tone), (1, 1, 0)
    )
    opacity = make_crack(rng, faded.shape[:2])
    image = compress_jpeg(
        SoftDamage((240, 235, 215), opacity).composite(
            faded + make_noise(rng, opacity.shape, 2)[..., None]
        )
    )
    assert_mask_covers(ftcv.find.lines(image), opacity, 0.85, max_excess=0.35)


@pytest.mark.parametrize("radius", [5, 9])
def test_sensor_dust_shadows_are_detected(rng, radius):
    y, x = np.mgrid[:400, :600]
    sky = 140 + make_noise(rng, y.shape, 12, 40) + make_noise(rng, y.shape, 1.3, 0.3)
    centers = np.mgrid[60:400:95, 55:600:120].reshape(2, -1).T + rng.integers(-25, 25, (20, 2))
    shade = sum(np.exp(-((np.hypot(y - r, x - c) / radius) ** 3)) for r, c in centers)
    image = np.uint8((sky * (1 - 0.1 * shade))[..., None] + (-8, 0, 14))
    residual = (sky - ftcv.inpaint(image, detect_all(image))[..., 1]) / sky
    assert np.mean(ndimage.uniform_filter(residual, 3)[tuple(centers.T)] < 0.04) >= 0.85


@pytest.mark.parametrize("orient", [np.asarray, np.transpose])
def test_bad_sensor_column_is_detected_when_its_error_changes_sign(rng, orient):
    y, x = np.mgrid[:360, :320]
    offsets = [(x - 160 - swing * np.sin(y / 57 + swing)) / 35 for swing in (50, 80, 95)]
    depth = sum(np.sqrt(np.clip(1 - offset**2, 0, 1)) for offset in offsets)
    counts = 5e4 * np.exp(-ndimage.gaussian_filter(depth, 1)) + rng.normal(0, 200, y.shape)
    counts[:, 205] += (error := np.clip(28_000 - counts[:, 205], -6000, 6000))
    mask = orient(ftcv.find.lines(orient(counts.astype(np.uint16))))
    assert error.min() < -3000 < 3000 < error.max()
    assert mask[np.abs(error) > 3000, 205].mean() > 0.9
    assert np.delete(mask, range(203, 208), 1).mean() < 0.003


@pytest.mark.parametrize("detector", [ftcv.find.specks, ftcv.find.lines])
@pytest.mark.parametrize("noise", [0, 0.4, 10])
def test_flat_background_and_noise_are_not_marked(rng, detector, noise):
    image = np.rint(rng.normal(120, noise, (200, 300))).astype(np.uint8)
    assert detector(image).mean() < 0.001


def test_default_size_detects_dust_in_large_scan(rng):
    small = data.chelsea()[:, :, 1]
    scan = cv2.resize(small.astype(float), (4200, 2800), interpolation=cv2.INTER_CUBIC)
    opacity = cv2.resize(
        draw_dust((560, 840), rng).foreground, (4200, 2800)
    )  # up to 45 pixels wide
    scan = 230 * (scan + opacity * (255 - scan) + make_noise(rng, scan.shape, 3))
    assert_mask_covers(ftcv.find.specks(scan.clip(0).astype(np.uint16)), opacity, 0.85, margin=1)


def test_default_size_detects_dust_in_thumbnail(rng):
    small = cv2.resize(data.rocket(), (128, 85), interpolation=cv2.INTER_AREA)
    specks = np.zeros((85, 128))
    specks[10:12, 30:32] = specks[30, 85] = specks[44:46, 45] = 0.8
    assert_mask_covers(
        ftcv.find.specks(SoftDamage((255,) * 3, specks).composite(small)), specks, 1, max_excess=10
    )


def test_dust_and_fibers_are_detected_in_infrared_plane(rng):
    ghost = data.camera()
    opacity = np.maximum(
        draw_dust(ghost.shape, rng).foreground,
        draw_hair(ghost.shape, rng).foreground * (np.arange(512) < 200),
    )
    plane = (
        (55000 + 8.0 * ghost) * (1 - 0.8 * opacity) + make_noise(rng, ghost.shape, 300)
    ).astype("u2")
    mask = ftcv.find.specks(plane, polarity="dark") | ftcv.find.lines(plane, polarity="dark")
    assert_mask_covers(mask, opacity, 0.9, max_excess=0.1)


@pytest.mark.parametrize("channel", [0, 1, slice(None)])
def test_hot_pixels_are_detected(rng, channel):
    night = (data.rocket()[:300] * 4.0 + 200 + rng.normal(0, 6, (300, 640, 3))).astype(np.uint16)
    hot = rng.random(night.shape[:2]) < 3e-4
    night[hot, channel] = rng.integers(2500, 4096)
    assert_mask_covers(
        ftcv.find.specks(night, polarity="bright", size=3), hot * 1.0, 0.95, max_excess=2
    )


def test_hair_is_detected_on_skin_and_over_a_mole(rng):
    y, x = np.mgrid[:400, :500]
    mole = ndimage.gaussian_filter(1.0 * (np.hypot(y - 200, x - 250) < 80), 6)[..., None]
    skin = (215, 165, 140) - mole * (90, 85, 75) + make_noise(rng, y.shape, 4, 1.5)[..., None]
    layer = draw_hair(y.shape, rng)
    assert_mask_covers(
        ftcv.find.lines(layer.composite(skin), polarity="dark"),
        layer.foreground,
        0.9,
        max_excess=0.05,
    )


@pytest.mark.parametrize(("color", "width"), [((150, 180, 230), 1), ((30, 30, 30), 2)])
def test_ruled_lines_are_removed_and_letters_preserved(rng, color, width):
    rules = np.zeros((240, 500))
    pen = np.zeros(rules.shape)
    for top in range(40, 240, 44):
        rules[top : top + width] = 1
        words = " ".join(rng.permutation(["quickly", "jumping", "by", "the", "gate"]))
        pen += make_text_overlay(rules.shape, words, (20, top - 27), 32)[0].foreground
    paper = 240 + make_noise(rng, rules.shape, 2)[..., None] * np.ones(3)
    page = SoftDamage((20, 20, 70), pen).composite(SoftDamage(color, rules).composite(paper))
    mask = ftcv.find.lines(page, polarity="dark")
    assert_mask_covers(mask, rules, 0.9, max_excess=0.2)
    red = ftcv.inpaint(page, mask)[..., 0]
    assert (red[pen > 0.9] < 128).mean() > 0.93
    assert (red[(rules > 0) & ~ndimage.binary_dilation(pen > 0, iterations=3)] > 215).mean() > 0.95


@pytest.mark.parametrize("angle", [0, 10, 45, 70])
@pytest.mark.parametrize("width", [1, 2, 4])
def test_single_line_is_detected_on_flat_background(rng, width, angle):
    end = np.rint(20 + 160 * np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))]))
    line = cv2.line(np.zeros((200, 200), np.uint8), (20, 20), end.astype(int).tolist(), 255, width)
    assert_mask_covers(
        ftcv.find.lines(rng.normal(120, 2, line.shape).astype(np.uint8) | line), line / 255, 0.9
    )


def test_scratch_is_segmented_inside_rough_stroke():
    photo, scratch = data.coffee(), np.zeros((400, 600), np.uint8)
    cv2.ellipse(scratch, (300, 500), (330, 380), 0, 235, 305, 200, 2, cv2.LINE_AA)
    stroke = ndimage.binary_dilation(scratch, iterations=9)
    mask = ftcv.find.lines(
        SoftDamage((255, 255, 255), scratch / 255).composite(photo), within=stroke
    )
    assert_mask_covers(mask, scratch / 255, 0.9, max_excess=0.2)
    assert not (mask & ~stroke).any()


@pytest.mark.parametrize(("damage", "detector"), [(draw_dust, "specks"), (draw_scratches, "lines")])
def test_polarity_size_and_sensitivity(rng, damage, detector):
    find, layer = getattr(ftcv.find, detector), damage((300, 451), rng)
    image = layer.composite(data.chelsea())
    bright = find(image, polarity="bright")
    for mask in (bright, find(255 - image, polarity="dark")):
        assert_mask_covers(mask, layer.opacity, 0.8, max_excess=0.1)
    assert find(image, polarity="dark").sum() < 0.1 * bright.sum()
    assert find(image, polarity="bright", size=1).sum() < 0.1 * bright.sum()
    none, few, many = (find(image, polarity="bright", sensitivity=s) for s in (0, 0.2, 30))
    assert 0 == none.sum() <= few.sum() < bright.sum() < many.sum()


@pytest.mark.parametrize("orient", [np.asarray, np.transpose])
def test_only_short_gaps_between_long_runs_are_bridged(orient):
    rows = [
        "#######................#######",
        "#######.................######",
        "######....####################",
        "########..x.##################",
    ]
    mask, is_blocked = (
        orient(np.array([list(row) for row in rows]) == symbol).copy() for symbol in "#x"
    )
    bridge_gaps(mask, ~is_blocked)
    assert (~orient(mask)).sum(1).tolist() == [0, 17, 4, 1]


@pytest.mark.parametrize("turns", range(4))
def test_border_line_is_ignored_but_interior_line_is_marked(turns):
    image = data.rocket()[:200, :200].copy()
    image[1:3] = image[60:62] = 240
    mask = np.rot90(ftcv.find.lines(np.rot90(image, turns)), -turns)
    assert mask[60:62].mean() > 0.9
    assert not mask[:3].any()
