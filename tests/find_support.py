"""Synthetic damage with a known ground truth, for the tests of the detectors."""

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from ftcv._cli.overlays import SoftDamage


def make_text_overlay(shape, text, origin, size=24, color=(255, 255, 255), outline=0, shadow=0):
    """Return a text overlay, and a loose box around it."""
    font = ImageFont.load_default(size)

    def render(shift, width):
        image = Image.new("L", shape[1::-1])
        ImageDraw.Draw(image).text(
            np.add(origin, shift).tolist(), text, 255, font, stroke_width=width
        )
        return np.asarray(image) / 255

    overlay = SoftDamage(color, render(0, 0), render(shadow, outline) if outline or shadow else 0.0)
    x, y, w, h = cv2.boundingRect(np.uint8(overlay.opacity > 0))
    return overlay, (x - 4, y - 4, w + 8, h + 8)


def compress_jpeg(image, quality=85):
    return cv2.imdecode(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1], -1)


def assert_mask_covers(mask, opacity, min_recall=0.95, max_excess=0.5, margin=2):
    """Limit the marked area beyond `margin` pixels to `max_excess` times the damaged area."""
    assert (mask.dtype, mask.shape) == (bool, opacity.shape)
    assert opacity[mask].sum() >= min_recall * opacity.sum()
    allowed = ndimage.binary_dilation(opacity > 0.05, iterations=margin)
    assert (mask & ~allowed).sum() <= max_excess * (opacity > 0.05).sum()


def make_rolled_clip(photo, count, shape=(160, 240)):
    return np.stack(
        [np.roll(photo, (3 * t, 11 * t), (0, 1))[: shape[0], : shape[1]] for t in range(count)]
    )


def split_halves(mask):
    """Return the upper, lower, left and right halves of `mask`."""
    rows, columns = np.indices(mask.shape)
    upper, left = rows < mask.shape[0] / 2, columns < mask.shape[1] / 2
    return [mask & half for half in (upper, ~upper, left, ~left)]
