"""Draws the figures of the README and the manual."""

import argparse
import itertools
import tempfile
import warnings
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import pydicom
from PIL import Image
from skimage import data

import brush
import common
import ftcv
import tasks
from common import DAMAGES, Array, Fill, make_fill
from detection import Detector, make_detector
from ftcv._cli import overlays, patterns


def make_fill_row(
    truth: Array, mask: Array, fills: list[Fill], top: int, left: int, side: int
) -> list[Array]:
    image, flags = common.apply_damage(truth, mask)
    panels = [image, *(fill(image, flags) for fill in fills), truth]
    return [panel[top : top + side, left : left + side] for panel in panels]


def highlight_mask(image: Array, mask: Array) -> Array:
    flags, pixels = mask[..., None], np.atleast_3d(image)
    return np.where(flags, (255, 0, 200), pixels).astype(np.uint8)


def make_detection_row(
    truth: Array, overlay: overlays.SoftDamage, find: Detector, top: int, left: int
) -> list[Array]:
    mask = find(image := overlay.composite(truth))
    panels = [image, highlight_mask(image, mask), ftcv.inpaint(image, mask), truth]
    return [panel[top : top + 200, left : left + 200] for panel in panels]


def make_cracks(shape: tuple[int, ...]) -> overlays.SoftDamage:
    rng, opacity = np.random.default_rng(2), np.zeros((4 * shape[0], 4 * shape[1]), np.uint8)
    for start, heading in (((0, 130), 0.25), ((310, 0), 1.75), ((130, 300), -0.6)):
        angles = heading + rng.normal(0, 0.4, 170)
        points = 4 * (start + np.cumsum(3 * np.c_[np.cos(angles), np.sin(angles)], 0))
        for first, second in itertools.pairwise(points.astype(int).tolist()):
            cv2.line(opacity, first, second, int(rng.uniform(160, 255)), int(rng.uniform(4, 14)))
    small = cv2.resize(opacity, shape[1::-1], interpolation=cv2.INTER_AREA)
    return overlays.SoftDamage((240, 232, 210), small / 255)


def convert_to_8_bit(values: Array) -> Array:
    return np.asarray(np.interp(values, np.percentile(values, [1, 99.5]), [0, 255]), np.uint8)


def render_hillshades(heights: list[Array], voids: Array) -> list[Array]:
    """Return hillshades. The first shows the voids, and the last sets the contrast."""
    slopes = [np.gradient(panel.astype(float), axis=1) for panel in heights]
    shades = [(128 + s / slopes[-1].std() * 40).clip(0, 255).astype(np.uint8) for s in slopes]
    return [shades[-1] * ~voids, *shades[1:]]


def draw_real_repairs(path: Path) -> None:
    """Draw the removal of real objects and defects. OpenCV gets the same masks."""

    def make_panels(image: Array, mask: Array, fill: Fill, top: int, left: int) -> list[Array]:
        flags = mask.astype(np.uint8)
        images = [image, common.fill_telea(image, flags), fill(image, flags)]
        return [panel[top : top + 150, left : left + 150] for panel in images]

    badge = cv2.circle(np.zeros((512, 512), np.uint8), (171, 384), 48, 1, -1)
    echoes = pydicom.dcmread(common.DICOM_SAMPLES / "examples_jpeg2k.dcm").pixel_array
    drawn_box = ftcv.find.color(echoes, 255, tolerance=20)
    view, _, disparity = data.stereo_motorcycle()
    depth = np.where(is_known := np.isfinite(disparity), 4 * disparity, 0).astype(np.uint8)
    rows = [
        make_panels(data.camera(), patterns.create_tripod_mask(), make_fill("texture"), 335, 295)
        + make_panels(data.astronaut(), badge, make_fill("texture"), 305, 95),
        make_panels(echoes, drawn_box, make_fill("auto"), 112, 245)
        + make_panels(depth, ~is_known, make_fill("surfaces", guide=view), 70, 430),
    ]
    common.save_grid(path, 2 * ["before", "cv2.inpaint", "ftcv"], rows)


def draw_jobs(directory: Path) -> None:
    def save(name: str, labels: list[str], *rows: list[Array], zoom: int = 1) -> None:
        common.save_grid(directory / f"{name}.jpg", labels, rows, zoom)

    coffee, fill_labels = data.coffee(), ["damaged", "Telea", "ftcv", "original"]
    detection_labels = ["damaged", "found", "repaired", "original"]
    cat, rng = data.chelsea(), np.random.default_rng
    subtitles, captions = (
        kind(coffee.shape, rng(1)) for kind in (overlays.draw_subtitles, overlays.draw_captions)
    )
    faint = captions._replace(color=(255, 255, 255), foreground=0.4 * captions.foreground)
    gravel = np.pad(data.gravel()[:400], ((0, 0), (0, 88)), "reflect")
    save(
        "text",
        detection_labels,
        make_detection_row(coffee, subtitles, make_detector("subtitles", subtitles), 10, 160),
        make_detection_row(gravel, faint, make_detector("captions", faint), 10, 100),
    )
    marks = overlays.draw_dust(cat.shape, rng(1))
    marks = marks._replace(
        foreground=np.maximum(
            marks.foreground, overlays.draw_scratches(cat.shape, rng(1)).foreground
        )
    )
    stars, no_damage = (
        data.hubble_deep_field(),
        overlays.SoftDamage((0, 0, 0), np.zeros((872, 1000))),
    )
    save(
        "dust",
        detection_labels,
        make_detection_row(
            cat, marks, lambda image: ftcv.find.specks(image) | ftcv.find.lines(image), 50, 120
        ),
        make_detection_row(stars, no_damage, ftcv.find.specks, 300, 300),
    )
    faded = 30 + 0.7 * cv2.GaussianBlur(data.camera(), (0, 0), 0.8)[..., None] * [1, 0.88, 0.68]
    save(
        "prints",
        detection_labels,
        make_detection_row(
            faded.astype(np.uint8),
            make_cracks(faded.shape),
            partial(ftcv.find.lines, polarity="bright"),
            70,
            150,
        ),
    )
    scenes = [
        (data.brick()[56:, 56:], np.s_[60:340, 85:315]),
        (data.rocket()[27:, 120:], np.s_[90:385, 172:232]),
        (data.coffee()[:, 100:], np.s_[150:340, 205:345]),
    ]
    removals = []
    for image, box in scenes:
        hole = np.zeros(image.shape[:2], bool)
        hole[box] = True
        removals.append(
            make_fill_row(image, hole, [common.fill_telea, make_fill("texture")], 0, 0, 400)
        )
    save("objects", fill_labels, *removals)

    truth, view, band = tasks.load_depth_frame()
    depths = make_fill_row(
        truth,
        band | (truth == 0),
        [common.fill_navier_stokes, make_fill("surfaces", guide=view)],
        60,
        330,
        200,
    )
    save(
        "depth",
        ["damaged", "NS", "surfaces", "original"],
        [(d // 64).astype(np.uint8) for d in depths],
    )
    stains = DAMAGES["stains"]((200, 200))
    surfaces = [
        tasks.load_sample_grid("jacksboro_fault_dem", "elevation"),
        tasks.make_hills((200, 200), 9),
    ]
    smooth = [common.fill_gdal, make_fill("auto"), make_fill("spline")]
    save(
        "terrain",
        ["damaged", "GDAL", "auto", "spline", "original"],
        *(
            render_hillshades(make_fill_row(g[:200, :200], stains, smooth, 0, 0, 200), stains)
            for g in surfaces
        ),
    )
    scan = convert_to_8_bit(common.load_scans()["CT head"])
    save(
        "scan",
        ["damaged", "Telea", "nonlocal", "original"],
        make_fill_row(
            scan,
            DAMAGES["text"](scan.shape),
            [common.fill_telea, make_fill("nonlocal")],
            60,
            120,
            200,
        ),
    )
    clip, logo = tasks.make_clip()
    images = [(255 + clip.astype(int)) // 2, clip]
    moving = np.where(logo[..., None] > 0, *images).astype(np.uint8)
    rows = []
    for frames in (moving, moving[[20] * 40]):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ftcv.MaskWarning)  # for the static camera
            overlay = ftcv.Overlay.estimate(frames)
        panels = [
            frames[20],
            highlight_mask(frames[20], overlay.opacity > 0),
            overlay.remove(frames[20]),
            clip[20],
        ]
        rows.append([panel[70:270, 190:390] for panel in panels])
    save("video", detection_labels, *rows)


def draw_brush(path: Path) -> None:
    photo, rng = (
        np.asarray(Image.fromarray(data.chelsea()).resize((1128, 750), Image.Resampling.LANCZOS)),
        np.random.default_rng(4),
    )
    specks = np.zeros(photo.shape[:2], np.uint8)
    for x, y, radius in rng.integers((0, 0, 2), (1128, 750, 5), (40, 3)).tolist():
        cv2.circle(specks, (x, y), radius, 255, -1, cv2.LINE_AA)
    cv2.line(specks, (60, 80), (420, 640), 255, 3, cv2.LINE_AA)
    with tempfile.TemporaryDirectory() as directory:
        scan = Path(directory, "chelsea.jpg")
        Image.fromarray(overlays.SoftDamage((250, 250, 245), specks / 255).composite(photo)).save(
            scan, quality=95
        )
        with brush.open_brush(scan) as (page, _):
            brush.time_stroke(page, photo.shape, 26, (58, 77), (240, 360))
            page.get_by_role("button", name="Find dust").click()
            brush.wait_until_idle(page)
            page.mouse.move(470, 400)
            page.wait_for_timeout(500)
            page.screenshot(path=path, quality=88)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    directory = parser.parse_args().directory
    draw_real_repairs(directory / "headline.jpg")
    draw_jobs(directory)
    draw_brush(directory / "brush.jpg")
    coffee = data.coffee()
    names = ["iterative", "rbf", "pyramid", "steered", "texture"]
    depth = convert_to_8_bit(ftcv.inpaint(data.stereo_motorcycle()[2]))
    scenes = [
        (coffee, 230, 330),
        (data.brick(), 100, 100),
        (convert_to_8_bit(common.load_scans()["CT head"]), 60, 120),
        (depth, 230, 480),
    ]
    rows = []
    for truth, top, left in scenes:
        mask = np.zeros(truth.shape[:2], np.uint8)
        cv2.circle(mask, (left + 90, top + 70), 26, 1, -1)
        cv2.line(mask, (left + 10, top + 110), (left + 150, top + 140), 1, 7)
        rows.append(
            make_fill_row(
                truth, mask > 0, [common.fill_telea, *map(make_fill, names)], top, left, 160
            )
        )
    common.save_grid(directory / "methods.jpg", ["damaged", "Telea", *names, "original"], rows)


if __name__ == "__main__":
    main()
