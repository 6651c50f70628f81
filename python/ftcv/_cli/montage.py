"""Draws a comparison as one labeled image."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .._base.arrays import Array
from .comparison import Comparison, format_table

_PANEL_SIZE, _DETAIL_SIZE, _LABEL_HEIGHT, _GAP = 320, 64, 26, 6  # pixels
_COLUMN_COUNT = 6
_HIGHLIGHT_COLOR = (255, 0, 255)


def _convert_to_rgb8(pixels: Array, known: Array) -> Array:
    """Unless `known` is 8-bit, map its 0.5th and 99.5th percentiles to black and white."""
    rgb = pixels[..., :3] if pixels.shape[2] >= 3 else np.repeat(pixels[..., :1], 3, axis=2)
    if known.dtype != np.uint8:
        low, high = np.percentile(known[:, : 3 if known.shape[1] >= 3 else 1], [0.5, 99.5])
        rgb = (np.nan_to_num(rgb.astype(np.float64)) - low) * (255 / ((high - low) or 1))
    return np.asarray(np.rint(rgb).clip(0, 255), np.uint8)


def _find_detail_box(comparison: Comparison) -> tuple[int, int, int, int]:
    """Return the square in which the first and the last method differ most."""
    first, last = (comparison.trials[index].result.astype(np.float64) for index in (0, -1))
    side = min(_DETAIL_SIZE, *first.shape[:2])
    rows, columns = first.shape[0] // side, first.shape[1] // side
    difference = np.abs(first - last)[: rows * side, : columns * side]
    sums = difference.reshape(rows, side, columns, -1).sum(axis=(1, 3))
    top, left = divmod(int(sums.argmax()), columns)
    return left * side, top * side, (left + 1) * side, (top + 1) * side


def draw_montage(comparison: Comparison) -> Array:
    image, damaged, original, trials = comparison
    known = image[~damaged]
    marked = _convert_to_rgb8(image, known)
    marked[damaged] = _HIGHLIGHT_COLOR
    label, unmarked = ("input", image) if original is None else ("original", original)
    panels = {"damaged": marked, label: _convert_to_rgb8(unmarked, known)}
    for trial in trials:
        library = "OpenCV" if trial.name[0].isupper() else "ftcv"
        panels[f"{library} {trial.name}"] = _convert_to_rgb8(trial.result, known)

    scale = _PANEL_SIZE / max(damaged.shape)
    height, width = (max(1, round(length * scale)) for length in damaged.shape)
    cell_x, cell_y = _PANEL_SIZE + _GAP, _LABEL_HEIGHT + height + _GAP + _PANEL_SIZE + _GAP
    row_count = len(panels) // _COLUMN_COUNT + 1
    montage = Image.new("RGB", (cell_x * _COLUMN_COUNT, cell_y * row_count), "white")
    draw, font = ImageDraw.Draw(montage), ImageFont.load_default(18)
    cells = (divmod(index, _COLUMN_COUNT) for index in range(len(panels) + 1))
    corners = [(column * cell_x, row * cell_y) for row, column in cells]
    box = _find_detail_box(comparison)

    for (x, y), (label, pixels) in zip(corners, panels.items(), strict=False):
        panel = Image.fromarray(pixels)
        draw.text((x + 2, y + 2), label, "black", font)
        overview = panel.resize((width, height), Image.Resampling.LANCZOS)
        ImageDraw.Draw(overview).rectangle([edge * scale for edge in box], outline="yellow")
        montage.paste(overview, (x, y + _LABEL_HEIGHT))
        detail = panel.crop(box).resize((_PANEL_SIZE, _PANEL_SIZE), Image.Resampling.NEAREST)
        montage.paste(detail, (x, y + _LABEL_HEIGHT + height + _GAP))
    x, y = corners[-1]
    for line, texts in enumerate(format_table(comparison), start=2):
        for column, text in enumerate(texts, start=1):
            draw.text((x + 100 * column, y + _LABEL_HEIGHT * line), text, "black", font, "rs")
    return np.asarray(montage)
