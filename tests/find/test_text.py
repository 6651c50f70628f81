"""Detection of text, with and without boxes, and of colors."""

import re
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

import ftcv
from find_support import assert_mask_covers, compress_jpeg, make_text_overlay
from ftcv._cli.overlays import SoftDamage, draw_glare
from support import make_box_mask

CAT = data.chelsea()
TEXT = "Quartz harbour No. 4817"


@pytest.mark.parametrize("compress", [np.asarray, compress_jpeg])
@pytest.mark.parametrize(
    "style",
    [
        {},
        {"size": 14},
        {"color": (0, 0, 0)},
        {"color": (250, 225, 30)},
        {"outline": 1},
        {"outline": 4, "size": 34},
        {"shadow": 3, "size": 30},
        {"color": (250, 225, 30), "outline": 2},
    ],
    ids=str,
)
def test_letters_are_marked_with_their_outline_or_shadow(style, compress):
    overlay, text_box = make_text_overlay(CAT.shape, TEXT, (20, 230), **style)
    mask = ftcv.find.text(compress(overlay.composite(CAT)), within=[text_box])
    assert_mask_covers(mask, overlay.opacity, 0.95, max_excess=0.15, margin=3)


@pytest.mark.parametrize("within", [None, [(0, 180, 451, 120)]], ids=["no box", "a wide band"])
@pytest.mark.parametrize(
    "style", [{}, {"size": 15}, {"outline": 2}, {"shadow": 2, "color": (250, 225, 30)}], ids=str
)
def test_short_subtitle_is_detected_without_tight_box(style, within):
    overlay = make_text_overlay(CAT.shape, "Not yet, Anna", (150, 250), **style)[0]
    assert_mask_covers(
        ftcv.find.text(compress_jpeg(overlay.composite(CAT)), within),
        overlay.opacity,
        max_excess=0.2,
        margin=3,
    )


def test_large_letters_are_detected_in_large_image():
    photo = cv2.resize(data.coffee(), (2400, 1600))
    overlay = make_text_overlay(photo.shape, "Harbour 48", (200, 1200), 170, outline=5)[0]
    assert_mask_covers(
        ftcv.find.text(overlay.composite(photo)), overlay.opacity, max_excess=0.2, margin=6
    )


@pytest.mark.parametrize("has_box", [False, True])
def test_date_stamp_is_removed_with_its_glow(has_box):
    photo = data.rocket()
    digits, text_box = make_text_overlay(photo.shape, "'98  7 24", (470, 330), 30)
    glow = np.minimum(2 * ndimage.gaussian_filter(digits.foreground, 2.5), 1)[..., None]
    light = glow * (170, 60, 10) + digits.foreground[..., None] * (90, 130, 40)
    image, (x, y, w, h) = compress_jpeg(np.uint8(np.minimum(photo + light, 255))), text_box
    mask = ftcv.find.text(image, [(x - 10, y - 10, w + 20, h + 20)] if has_box else None)
    redness = (ftcv.inpaint(image, mask) - 1.0 * photo)[..., 0]
    assert (redness[glow[..., 0] > 0.05] > 40).mean() < 0.03


@pytest.mark.parametrize("photo", [data.camera, data.chelsea, data.coffee, data.gravel, data.brick])
def test_photo_without_text_is_not_marked(photo):
    assert ftcv.find.text(photo()).mean() < 0.001


def test_scene_text_is_marked_only_inside_within():
    assert not ftcv.find.text(data.page()).any()
    assert ftcv.find.text(data.page(), [(0, 5, 384, 30)]).sum() > 1000


def test_multicolor_letters_are_detected():
    alpha = make_text_overlay(CAT.shape, TEXT, (60, 200), 30)[0].foreground[..., None]
    hues = np.uint8([[(x % 180, 255, 255) for x in range(451)]])
    image = np.uint8(CAT * (1 - alpha) + cv2.cvtColor(hues, cv2.COLOR_HSV2RGB) * alpha)
    assert_mask_covers(ftcv.find.text(image), alpha[..., 0], 0.9, margin=3)


@pytest.mark.parametrize("style", [{}, {"shadow": 3, "size": 30}], ids=str)
def test_mask_is_tight_around_uncompressed_letters(style):
    overlay, text_box = make_text_overlay(CAT.shape, TEXT, (20, 230), **style)
    mask, touched = ftcv.find.text(overlay.composite(CAT), [text_box]), overlay.opacity > 0
    assert (mask & ~touched).sum() < 0.35 * touched.sum()


def test_translucent_letters_are_detected():
    overlay, text_box = make_text_overlay((427, 640), TEXT, (90, 40), 40)
    image = overlay._replace(foreground=overlay.foreground / 2).composite(data.rocket())
    assert_mask_covers(
        ftcv.find.text(image, within=[text_box]), overlay.foreground, 0.9, max_excess=0.15
    )


def test_boxes_are_segmented_separately_and_equal_their_mask():
    (red, first), (white, second) = (
        make_text_overlay(CAT.shape, TEXT, (30, top), color=color)
        for top, color in ((20, (255, 0, 0)), (250, (255, 255, 255)))
    )
    image, boxes = white.composite(red.composite(CAT)), np.zeros(CAT.shape[:2], np.uint8)
    for x, y, w, h in (first, second):
        boxes[y : y + h, x : x + w] = 255
    mask = ftcv.find.text(image, within=np.array([first, second]))
    assert_mask_covers(mask, red.foreground + white.foreground, max_excess=0.1)
    assert_array_equal(ftcv.find.text(image, within=boxes), mask)


def test_box_can_contain_paragraph():
    alpha = sum(
        make_text_overlay(CAT.shape, TEXT, (80, top))[0].foreground for top in range(60, 230, 34)
    )
    mask = ftcv.find.text(SoftDamage((255,) * 3, alpha).composite(CAT), [(70, 55, 300, 210)])
    assert_mask_covers(mask, alpha, max_excess=0.2)


def test_box_can_cover_entire_image():
    overlay = make_text_overlay((44, 300), TEXT, (12, 6))[0]
    crop, full_box = CAT[230:274, :300], [(0, 0, 300, 44)]
    assert_mask_covers(
        ftcv.find.text(overlay.composite(crop), full_box), overlay.foreground, max_excess=0.1
    )
    assert ftcv.find.text(crop, full_box).mean() <= 0.02


def test_rotated_text_is_detected_in_polygon():
    overlay, (x, y, w, h) = make_text_overlay(CAT.shape, TEXT, (80, 140))
    rotation = cv2.getRotationMatrix2D((225, 150), 25, 1)
    alpha = cv2.warpAffine(overlay.foreground, rotation, (451, 300))
    corners = np.array([[x, y, 1], [x + w, y, 1], [x + w, y + h, 1], [x, y + h, 1]]) @ rotation.T
    assert_mask_covers(
        ftcv.find.text(overlay._replace(foreground=alpha).composite(CAT), [corners]),
        alpha,
        max_excess=0.1,
    )


def test_labels_are_detected_on_ultrasound(rng):
    y, x = np.mgrid[:300, :400]
    echoes = np.abs(
        ndimage.gaussian_filter(rng.normal(size=(2, 300, 400)), (0, 0.8, 2)).T @ [1, 1j]
    ).T
    scan = np.uint8((500 * echoes * (np.abs(x - 200) < 0.7 * y + 10)).clip(0, 230))
    labels = [
        make_text_overlay(y.shape, *label, 15)
        for label in [("MI 0.9  12 cm", (5, 10)), ("LT KIDNEY", (150, 200))]
    ]
    alpha = sum(overlay.foreground for overlay, _ in labels)
    mask = ftcv.find.text(
        SoftDamage((255,) * 3, alpha).composite(scan), [text_box for _, text_box in labels]
    )
    assert_mask_covers(mask, alpha, max_excess=0.2)


@pytest.mark.parametrize(
    "photo", [data.astronaut, data.camera, data.chelsea, data.coffee, data.gravel]
)
def test_boxes_without_text_have_few_false_positives(photo):
    image = photo()
    boxes = [(20 + top % 90, top, 260, 28) for top in range(5, len(image) - 30, 45)]
    assert ftcv.find.text(image, boxes).mean() <= 0.02


@pytest.mark.skipif(not shutil.which("tesseract"), reason="needs Tesseract")
def test_documented_ocr_example_removes_text(cli):
    page = (Path(__file__).parents[2] / "docs/text.md").read_text("utf-8")
    (recipe,) = (
        code for code in re.findall(r"```python\n(.*?)```", page, re.S) if "pytesseract" in code
    )
    photo = data.rocket()[:200, 100:540]
    overlay = make_text_overlay(photo.shape, "Launch window 0930", (40, 30), 36)[0]
    cv2.imwrite("photo.png", overlay.composite(photo))
    exec(recipe, names := {})
    assert np.abs(names["clean"].astype(int) - photo)[overlay.foreground > 0.5].mean() < 5


@pytest.mark.parametrize(("dtype", "scale"), [("u1", 1), ("u2", 257), ("i2", 4), ("f4", 1 / 255)])
def test_color_is_in_image_units(dtype, scale):
    image, stroke = CAT.copy(), make_box_mask((300, 451), slice(100, 106), slice(50, 400))
    image[stroke] = (20, 230, 30)
    scaled, green = (image * float(scale)).astype(dtype), np.multiply((0, 255, 0), scale)
    assert_array_equal(ftcv.find.color(scaled, green), stroke)
    assert not ftcv.find.color(scaled, green, tolerance=20 * scale).any()
    left = ftcv.find.color(scaled, green, within=[(0, 0, 200, 300)])
    assert_array_equal(left, stroke & (np.arange(451) < 200))


def test_glare_is_marked_with_its_glow(rng):
    layer = draw_glare(CAT.shape, rng)
    image = layer.composite(CAT)
    assert layer.foreground[(image >= 245).all(axis=2)].sum() < 0.5 * layer.foreground.sum()
    assert_mask_covers(
        ftcv.find.color(image, 255, tolerance=10), layer.foreground, 0.75, max_excess=0.1
    )
    specks = ftcv.find.specks(image, polarity="bright", size=30, sensitivity=3)
    assert_mask_covers(specks, layer.foreground, 0.75, max_excess=0.3)
