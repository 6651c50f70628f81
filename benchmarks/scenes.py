"""Generated content other than photographs, with masks and the expected result.

The tests use it too. Each generator takes a random generator, and returns one `Scene`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

type Array = NDArray[Any]
type Rng = np.random.Generator

HEIGHT, WIDTH = 300, 400


class Scene(NamedTuple):
    image: Array
    mask: Array  # uint8, as cv2.inpaint takes it
    expected: Array
    tolerance: float = 10  # the greatest error of a channel that does not show
    scored: Array | None = None  # the pixels to score, if not all of `mask`

    def get_error_percentage(self, result: Array) -> float:
        """Return the percentage of scored pixels whose error exceeds `tolerance`."""
        errors = np.atleast_3d(np.abs(result.astype(float) - self.expected)).max(axis=2)
        scored = self.mask > 0 if self.scored is None else self.scored
        return 100 * float(np.mean(errors[scored] > self.tolerance))


def _choose_colour(rng: Rng, low: int = 0, high: int = 256) -> list[int]:
    return [int(level) for level in rng.integers(low, high, 3)]


def _choose_point(rng: Rng) -> tuple[int, int]:
    return int(rng.integers(WIDTH)), int(rng.integers(HEIGHT))


def _create_canvas(colour: Any) -> Array:
    return np.full((HEIGHT, WIDTH, 3), colour, np.uint8)


def _create_mask() -> Array:
    return np.zeros((HEIGHT, WIDTH), np.uint8)


def _compress(image: Array, quality: int) -> Array:
    _, content = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])
    return np.asarray(cv2.imdecode(content, cv2.IMREAD_UNCHANGED))


def _write_label(rng: Rng, image: Array, mask: Array, box: tuple[int, int, int, int]) -> None:
    """Write letters that contrast with `image` inside `box`, and mark all of that box."""
    x, y, width, height = box
    word = "".join(map(chr, rng.integers(97, 123, 40)))
    colour = [0 if image[y + height // 2, x + width // 2].mean() > 128 else 255] * 3
    inside = image[y + 1 : y + height - 1, x + 1 : x + width - 1]
    inside[:] = cv2.putText(inside.copy(), word, (0, height * 2 // 3), 0, height / 40, colour, 1)
    mask[y : y + height, x : x + width] = 255


def _paint_strokes(rng: Rng, expected: Array, **scoring: Any) -> Scene:
    """Return `expected` under brush strokes from 6 to 40 pixels wide."""
    mask = _create_mask()
    for _ in range(4):
        points = _choose_point(rng) + rng.normal(0, 35, (3, 2)).cumsum(axis=0)
        cv2.polylines(mask, [points.astype(np.int32)], False, 255, int(rng.integers(6, 40)))
    image = expected.copy()
    image[mask > 0] = 0
    return Scene(image, mask, expected, **scoring)


def generate_page(rng: Rng) -> Scene:
    """Lines of text, and labels on banners that are 1 to 8 pixels larger."""
    expected, mask, boxes, y = _create_canvas(_choose_colour(rng, 235)), _create_mask(), [], 12
    while (height := int(rng.integers(12, 36))) + y < HEIGHT - 10:
        x, width, margin = (int(n) for n in rng.integers((10, 40, 1), (90, 300, 9)))
        if rng.random() < 0.6:
            banner = np.s_[y - margin : y + height + margin, x - margin : x + width + margin]
            expected[banner] = _choose_colour(rng)
        boxes.append((x, y, width, height))
        y += height + int(rng.integers(17, 24))
    image = expected.copy()
    for box in boxes:
        _write_label(rng, image, mask, box)
    return Scene(image, mask, expected)


def generate_jpeg_page(rng: Rng) -> Scene:
    scene = generate_page(rng)
    return scene._replace(image=_compress(scene.image, int(rng.integers(75, 95))), tolerance=20)


def generate_form(rng: Rng) -> Scene:
    """A ruled table with shaded rows. Some boxes cross a rule."""
    height, width, margin = (int(n) for n in rng.integers((22, 70, 2), (40, 120, 6)))
    expected, mask = _create_canvas(250), _create_mask()
    expected[np.arange(HEIGHT) // height % 2 == 0] = _choose_colour(rng, 190)
    expected[::height] = expected[:, ::width] = _choose_colour(rng, 0, 120)
    image = expected.copy()
    for y in range(0, HEIGHT - height, height):
        for x in range(0, WIDTH - 2 * width, 2 * width):
            length = width * (1 + int(rng.random() < 0.2)) - 2 * margin
            _write_label(rng, image, mask, (x + margin, y + margin, length, height - 2 * margin))
    return Scene(image, mask, expected)


def generate_scanned_form(rng: Rng) -> Scene:
    """The same, skewed, blurred, unevenly lit and noisy."""
    scene = generate_form(rng)
    matrix = cv2.getRotationMatrix2D((WIDTH / 2, HEIGHT / 2), rng.uniform(-2, 2), 1)
    image, mask, expected = (
        cv2.warpAffine(array, matrix, (WIDTH, HEIGHT), borderMode=cv2.BORDER_REFLECT)
        for array in scene[:3]
    )
    lighting = np.linspace(0.8, 0.98, WIDTH)[:, None]
    image, expected = (
        cv2.GaussianBlur(array, (0, 0), 0.6) * lighting for array in (image, expected)
    )
    noisy = np.clip(image + rng.normal(0, 2, image.shape), 0, 255).astype(np.uint8)
    return Scene(noisy, (mask > 127) * np.uint8(255), expected, 15)


def _draw_shapes(rng: Rng, has_outlines: bool) -> Array:
    image = _create_canvas(_choose_colour(rng, 150))
    for _ in range(7):
        radii = (int(rng.integers(30, 140)), int(rng.integers(30, 90)))
        step = int(rng.choice([3, 72, 90, 120]))  # degrees between the vertices
        outline = cv2.ellipse2Poly(_choose_point(rng), radii, int(rng.integers(180)), 0, 360, step)
        polygons = [np.array(outline)]
        cv2.fillPoly(image, polygons, _choose_colour(rng), cv2.LINE_AA)
        if has_outlines:
            cv2.polylines(image, polygons, True, (20, 20, 20), 2, cv2.LINE_AA)
    return image


def generate_diagram(rng: Rng) -> Scene:
    """Antialiased polygons and ellipses at any angle."""
    return _paint_strokes(rng, _draw_shapes(rng, has_outlines=False))


def generate_cartoon(rng: Rng) -> Scene:
    """The same with outlines, as JPEG."""
    expected = _draw_shapes(rng, has_outlines=True)
    return _paint_strokes(rng, _compress(expected, 90), tolerance=20)


def generate_chart(rng: Rng) -> Scene:
    """Curves over a faint grid."""
    expected, x = _create_canvas(255), np.arange(WIDTH)
    expected[::40] = expected[:, ::50] = 220
    for _ in range(3):
        y = rng.uniform(60, 240) + 50 * np.sin(x / rng.uniform(40, 90) + rng.uniform(0, 6))
        points = (16 * np.stack([x, y], axis=1)[::4]).astype(np.int32)
        cv2.polylines(expected, [points], False, _choose_colour(rng, 0, 200), 2, cv2.LINE_AA, 4)
    return _paint_strokes(rng, expected)


def generate_comic(rng: Rng) -> Scene:
    """Speech bubbles on a halftone. The corners of each text box may cut the outline."""
    y, x = np.indices((HEIGHT, WIDTH))
    expected = _create_canvas(np.where((x + y) % 6 + (x - y) % 6 < 3, 60, 215)[..., None])
    boxes = []
    for centre in ((110, 75), (280, 215)):
        radii = (int(rng.integers(70, 100)), int(rng.integers(45, 65)))
        for colour, thickness in (((255, 255, 255), -1), ((0, 0, 0), 2)):
            cv2.ellipse(expected, centre, radii, 0, 0, 360, colour, thickness, cv2.LINE_AA)
        half_width, half_height = (int(radius * rng.uniform(0.6, 0.8)) for radius in radii)
        boxes.append(
            (centre[0] - half_width, centre[1] - half_height, 2 * half_width, 2 * half_height)
        )
    image, mask = expected.copy(), _create_mask()
    for box in boxes:
        _write_label(rng, image, mask, box)
    return Scene(image, mask, expected)


def generate_binary_mask(rng: Rng) -> Scene:
    field = ndimage.gaussian_filter(rng.normal(size=(HEIGHT, WIDTH)), 25)
    return _paint_strokes(rng, (field > 0) * np.uint8(255))


def generate_depth_steps(rng: Rng) -> Scene:
    """Slanted planes in millimetres, with sensor noise, and gaps along the steps or anywhere."""
    y, x = np.indices((HEIGHT, WIDTH))
    labels = np.zeros((HEIGHT, WIDTH), np.uint8)
    for label in range(1, 6):
        radii = (int(rng.integers(30, 110)), int(rng.integers(30, 80)))
        cv2.ellipse(labels, _choose_point(rng), radii, rng.uniform(0, 180), 0, 360, label, -1)
    slopes = rng.uniform(-0.7, 0.7, (2, 6))
    depth = 4000 - 500.0 * labels + slopes[0, labels] * (y - 150) + slopes[1, labels] * (x - 200)
    depth = (depth + rng.normal(0, rng.choice([0, 4]), depth.shape)).astype(np.uint16)
    tolerance = 0.02 * float(np.ptp(depth))
    if rng.random() < 0.5:
        return _paint_strokes(rng, depth, tolerance=tolerance)
    steps = ndimage.morphological_gradient(labels, 2) > 0
    gaps = ndimage.distance_transform_edt(~steps) < rng.uniform(2, 7)
    return Scene(depth * ~gaps, gaps * np.uint8(255), depth, tolerance)


def generate_atlas(rng: Rng) -> Scene:
    """Textured charts. A texel within 2 pixels of one must have the colour of its nearest texel."""
    seeds = np.ones((HEIGHT, WIDTH), bool)
    seeds[rng.integers(HEIGHT, size=30), rng.integers(WIDTH, size=30)] = False
    rows, columns = ndimage.distance_transform_edt(seeds, return_indices=True)[1]
    charts = np.unique(rows * WIDTH + columns, return_inverse=True)[1].reshape(seeds.shape)
    borders = ndimage.morphological_gradient(charts, 2) > 0
    gaps = ndimage.distance_transform_edt(~borders) < rng.uniform(3, 14)
    texture = ndimage.gaussian_filter(rng.normal(0, 60, (HEIGHT, WIDTH, 1)), (1.5, 1.5, 0))
    atlas = np.clip(rng.integers(30, 226, (30, 3))[charts] + texture, 0, 255).astype(np.uint8)
    distances, nearest = ndimage.distance_transform_edt(gaps, return_indices=True)
    scored = gaps & (distances <= 2)
    return Scene(atlas * ~gaps[..., None], gaps * np.uint8(255), atlas[*nearest], 25, scored)


GENERATORS: dict[str, Callable[[Rng], Scene]] = {
    "Labels on pages": generate_page,
    "The same, as JPEG": generate_jpeg_page,
    "Entries in forms": generate_form,
    "The same, scanned": generate_scanned_form,
    "Speech bubbles": generate_comic,
    "Strokes on diagrams": generate_diagram,
    "Strokes on JPEG cartoons": generate_cartoon,
    "Strokes on charts": generate_chart,
    "Strokes on binary masks": generate_binary_mask,
    "Depth steps": generate_depth_steps,
    "Atlas padding": generate_atlas,
}
