"""Detection of text in tables and speech bubbles."""

import cv2
import numpy as np
import pytest
from scipy import ndimage

import ftcv
from find_support import assert_mask_covers, compress_jpeg, make_text_overlay

TABLE_SHAPE = (200, 400)
WORDS = ["Item", "4817", "Hill", "12.50", "ELF", "-3.1", "Type"]


def render_words(shape, words, size):
    """Return the opacity of `words`, which maps each position (x, y) to its text."""
    layers = (make_text_overlay(shape, text, xy, size)[0].foreground for xy, text in words.items())
    return sum(layers).clip(0, 1)


def blend(image, opacity, value):
    return np.uint8(np.rint(image + opacity * (value - np.float64(image))))


def make_table(row_count=4, thickness=1, has_columns=True, dash_period=1, angle=0):
    """Return the opacities of a table's rules and text, and a box around the table."""
    rules, bottom = np.zeros(TABLE_SHAPE), 30 + 34 * row_count
    for offset in range(thickness):
        rules[30 + offset : bottom + thickness : 34, 35:365] = 1
        rules[30 : bottom + thickness, 35 + offset : 370 : 110] += has_columns
    rules = rules.clip(0, 1) * (np.indices(TABLE_SHAPE).sum(0) % dash_period < 5)
    cells = enumerate(np.ndindex(row_count, 3))
    words = {(45 + 110 * x, 36 + 34 * y): WORDS[index % len(WORDS)] for index, (y, x) in cells}
    rotation = cv2.getRotationMatrix2D((200, 100), angle, 1)
    layers = rules, render_words(TABLE_SHAPE, words, 18)
    rules, text = (cv2.warpAffine(layer, rotation, TABLE_SHAPE[::-1]) for layer in layers)
    return rules, text, (20, 15, 360, bottom)


@pytest.mark.parametrize("compress", [np.asarray, compress_jpeg])
@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"row_count": 1},
        {"row_count": 2, "thickness": 3},
        {"has_columns": False},
        {"dash_period": 8},
        {"angle": 1.5},
    ],
    ids=str,
)
def test_table_keeps_its_rules(layout, compress):
    rules, text, box = make_table(**layout)
    mask = ftcv.find.text(compress(blend(245, rules + text, 10)), [box])
    assert mask[text > 0.2].mean() > 0.99
    assert mask[rules > 0.3].mean() < 0.01


def test_command_leaves_empty_table(cli):
    rules, text, box = make_table(row_count=2)
    cv2.imwrite("in.png", blend(245, rules + text, 10))
    cli("inpaint", "in.png", "--find", "text", "--within", ",".join(map(str, box)), "-o", "out.png")
    assert cv2.absdiff(cv2.imread("out.png", 0), blend(245, rules, 10)).max() < 20


def test_table_keeps_its_shaded_header():
    rules, text, box = make_table()
    is_header = np.zeros(TABLE_SHAPE, bool)
    is_header[30:64, 35:365] = True
    empty = blend(np.where(is_header, 50, 245), rules, 10)
    image = compress_jpeg(blend(empty, text, np.where(is_header, 245, 10)), 75)
    mask = ftcv.find.text(image, [box])
    assert_mask_covers(mask, text)
    assert not mask[is_header & ~ndimage.binary_dilation(text > 0, iterations=6)].any()


@pytest.mark.parametrize("row", [50, 65], ids=["strikethrough", "underline"])
def test_line_along_text_is_removed_with_it(row):
    overlay, (x, y, width, height) = make_text_overlay((100, 300), "Harbour number 48", (30, 35))
    text = overlay.foreground.copy()
    text[row - 3 : row - 1, x + 4 : x + width - 4] = 1
    assert_mask_covers(ftcv.find.text(blend(245, text, 10), [(x, y, width, height + 6)]), text)


@pytest.mark.parametrize("is_inverted", [False, True])
@pytest.mark.parametrize("size", [18, 28])
def test_vertical_text_is_removed_from_speech_bubble(size, is_inverted):
    shape, pitch = (11 * size, 7 * size), round(1.2 * size)
    y, x = np.indices(shape)
    radius = np.hypot(y / shape[0] - 0.5, x / shape[1] - 0.5) / 0.45
    is_screentone = (radius > 1) & (x % 6 < 2) & (y % 6 < 2)
    page = np.where(is_screentone | (np.abs(radius - 1) < 0.02), 0, 255)
    words = {
        (2 * size + pitch * column, 2 * size + size * row): character
        for column, characters in enumerate(["No-w!:k", "=e,x~7z", "g?_t..j"])
        for row, character in enumerate(characters)
    }
    text = render_words(shape, words, size)
    image = blend(page, text, 0)
    box = (size, size, 5 * size, 9 * size)  # its corners cross the outline
    mask = ftcv.find.text(255 - image if is_inverted else image, [box])
    assert mask[text > 0.1].all()
    assert mask[page == 0].mean() < 0.01
