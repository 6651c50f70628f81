"""Detection of text in images with an alpha channel."""

import cv2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence
from skimage import data

import ftcv
from find_support import assert_mask_covers, make_text_overlay

PHOTO = data.chelsea()[140:]
OVERLAY, TEXT_BOX = make_text_overlay(PHOTO.shape, "Harbour 4817", (40, 30), 36)
TEXT = OVERLAY.foreground
OUTLINED = make_text_overlay(PHOTO.shape, "Harbour 4817", (40, 30), 36, outline=2)[0]


def add_alpha(colors, opacity):
    return np.dstack([colors, np.uint8(np.rint(255 * opacity))])


LAYER = add_alpha(0 * PHOTO, TEXT)


@pytest.mark.parametrize("within", [None, [TEXT_BOX]], ids=["no box", "box"])
@pytest.mark.parametrize(
    ("image", "opacity"),
    [
        pytest.param(LAYER, TEXT, id="black"),
        pytest.param(255 - add_alpha(0 * PHOTO[..., 0], 1 - TEXT), TEXT, id="gray and alpha"),
        pytest.param(LAYER / np.float32(255), TEXT, id="float"),
        pytest.param(add_alpha(PHOTO, 1 - TEXT), TEXT, id="cut out"),
        pytest.param(add_alpha(PHOTO, 1 - TEXT / 4), TEXT, id="translucent"),
        pytest.param(
            add_alpha(OUTLINED.composite(0 * PHOTO), OUTLINED.opacity),
            OUTLINED.opacity,
            id="outlined",
        ),
    ],
)
def test_text_in_alpha_is_detected(image, opacity, within):
    assert_mask_covers(ftcv.find.text(image, within), opacity, 0.98, margin=3)


def test_text_in_color_and_text_in_alpha_are_both_detected():
    caption, caption_box = make_text_overlay(PHOTO.shape, "Not yet, Anna", (150, 110))
    mask = ftcv.find.text(add_alpha(caption.composite(PHOTO), 1 - TEXT), [TEXT_BOX, caption_box])
    assert mask[TEXT + caption.foreground > 0.5].mean() > 0.98


def test_hidden_text_is_not_detected():
    image = add_alpha(OVERLAY.composite(PHOTO), np.indices(TEXT.shape)[0] > 100)
    assert ftcv.find.text(image[..., :3], [TEXT_BOX]).any()
    assert not ftcv.find.text(image, [TEXT_BOX]).any()


@pytest.mark.parametrize("opacity", [0, 1])
def test_constant_alpha_is_ignored(opacity):
    image = add_alpha(OVERLAY.composite(PHOTO), np.full(TEXT.shape, opacity))
    assert_array_equal(ftcv.find.text(image), ftcv.find.text(image[..., :3]))


@pytest.mark.parametrize("within", [None, [(10, 35, 380, 110)]], ids=["no box", "box"])
def test_silhouette_is_not_text(within):
    alpha = cv2.resize(np.uint8(255 * ~data.horse()), (400, 160))
    assert not ftcv.find.text(np.dstack([0 * alpha, alpha]), within).any()


@pytest.mark.parametrize("frame_count", [1, 3])
def test_command_makes_text_transparent(cli, frame_count):
    frames = np.repeat(LAYER[None], frame_count, axis=0)
    for index, frame in enumerate(frames):
        frame[120:150, 20 * index :][:, :30] = 255  # a moving square
    first, *others = map(Image.fromarray, frames)
    first.save("in.png", save_all=bool(others), append_images=others, duration=100)
    cli("inpaint", "in.png", "--find", "text", "-o", "out.png")
    with Image.open("out.png") as output:
        alpha = np.array([np.array(frame)[..., 3] for frame in ImageSequence.Iterator(output)])
    assert alpha[:, :100].max() < 10
    assert_array_equal(alpha[:, 100:], frames[:, 100:, :, 3])


def test_extra_band_does_not_hide_text(cli):
    infrared = np.indices(TEXT.shape)[0] > 100
    image = add_alpha(OVERLAY.composite(PHOTO), infrared)
    tifffile.imwrite("in.tif", image, photometric="rgb", extrasamples=["unspecified"])
    box = ",".join(map(str, TEXT_BOX))
    cli("inpaint", "in.tif", "--find", "text", "--within", box, "-o", "out.tif")
    assert cv2.absdiff(tifffile.imread("out.tif")[..., :3], PHOTO)[TEXT > 0.5].mean() < 20
