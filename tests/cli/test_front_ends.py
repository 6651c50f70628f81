"""The command line, files, clips and the brush share one set of options and of detectors."""

import inspect
import re
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

import ftcv
from dicom_support import write_slices
from file_support import read_pixels
from find_support import make_text_overlay
from ftcv import _paint
from ftcv._cli.inpainting import inpaint as command
from ftcv._cli.overlays import draw_dust, draw_scratches
from ftcv._paint.actions import Actions
from ftcv._paint.detection import DETECTOR_KINDS
from ftcv._paint.file_list import FileList
from ftcv._paint.payload import Payload
from ftcv._pipeline.options import OPTION_SPECS
from support import load_photograph

_rng, SHAPE, BOX = np.random.default_rng(0), (300, 448), (20, 230, 260, 50)
PHOTO = draw_scratches(SHAPE, _rng).composite(
    draw_dust(SHAPE, _rng).composite(load_photograph("cat")[:, :448])
)
PHOTO = make_text_overlay(SHAPE, "Some words", (30, 240))[0].composite(PHOTO)
BLACK = (255 - PHOTO.max(axis=2, keepdims=True)) // 2
IMAGES = {
    "RGB": (PHOTO, {}),
    "gray": (PHOTO[..., 1], {}),
    "CMYK": (
        np.dstack([255 - np.uint8(PHOTO * (255 / (255 - BLACK))), BLACK]),
        {"photometric": "separated"},
    ),
    "five bands": (
        PHOTO[..., [0, 0, 1, 1, 2]],
        {"photometric": "minisblack", "planarconfig": "contig"},
    ),
}


def detect_with_brush(label):
    actions = Actions(FileList([(Path("in.tif"), Path("a.tif"))], 2**30))
    x, y, width, height = BOX
    corners = [[x, y], [x + width, y + height]]
    actions.run("propose", Payload({"opening": 0, "kind": label, "level": 0, "points": corners}))
    mask = np.zeros(SHAPE, bool)
    mask.flat[actions.file_list.editor.proposed_indices] = True
    return mask


def write_clips(image):
    Image.fromarray(image).save("in.png", save_all=True, append_images=[Image.fromarray(image)])
    layouts = ("gray", "gray") if image.ndim == 2 else ("rgb24", "bgr0")
    with av.open("in.mkv", "w") as clip:
        stream = clip.add_stream("ffv1", 10, width=SHAPE[1], height=SHAPE[0], pix_fmt=layouts[1])
        for frame in (av.VideoFrame.from_ndarray(np.ascontiguousarray(image), layouts[0]), None):
            clip.mux(stream.encode(frame))


@pytest.mark.parametrize("label", DETECTOR_KINDS)
@pytest.mark.parametrize("kind", IMAGES)
def test_every_front_end_detects_the_same_mask(cli, kind, label):
    (image, settings), name = IMAGES[kind], DETECTOR_KINDS[label].name
    tifffile.imwrite("in.tif", image, **settings)
    within = [BOX] if name == "text" else None
    flags = ["--find", name, *(["--within", ",".join(map(str, BOX))] if within else [])]
    ftcv.inpaint_file("in.tif", find=name, within=within, save_mask="file.png", output="out.tif")
    masks = [read_pixels("file.png") > 0, detect_with_brush(label)]
    inputs, reference = ["in.tif"], getattr(ftcv.find, name)(PHOTO, within)
    if not settings:
        write_clips(image)
        masks.append(getattr(ftcv.find, name)(image, within))
        inputs += ["in.mkv", "in.png"]
    for source in inputs:
        cli("inpaint", source, *flags, "--save-mask", "m.png", "-o", f"o{source}", "--force")
        masks.append(read_pixels("m.png") > 0)
    assert_array_equal(masks, [masks[0]] * len(masks))
    assert (masks[0] & reference).sum() > 0.6 * (masks[0] | reference).sum() > 100


@pytest.mark.parametrize("void_source", ["nodata", "valid", "padding"])
def test_values_of_void_pixels_do_not_affect_the_mask(cli, void_source):
    masks = []
    for value in (-9999, 30_000):
        grid = np.int16(PHOTO[..., 1])
        grid[:60, :90] = value
        np.save("in.npy", grid)
        write_slices(
            directory := str(value),
            [grid],
            change=lambda dataset, n=value: dataset.update({"PixelPaddingValue": n}),
        )
        source, options = {
            "nodata": ("in.npy", {"nodata": value}),
            "valid": ("in.npy", {"valid": grid != value}),
            "padding": (f"{directory}/IM1.dcm", {}),
        }[void_source]
        saved = {"save_mask": "m.png", "output": "out" + source[-4:], "overwrite": True}
        assert ftcv.inpaint_file(source, find="specks", **saved, **options) > 0.001
        masks.append(read_pixels("m.png"))
    assert_array_equal(*masks)
    assert masks[0][:60, :90].any() == (void_source == "nodata")  # `nodata` also marks damage


def test_page_has_a_button_for_each_detector():
    page = (Path(_paint.__file__).parent / "page" / "index.html").read_text("utf-8")
    assert set(re.findall(r'id="find-(\w+)"', page)) == DETECTOR_KINDS.keys()


def test_option_specs_cover_the_command_and_both_functions():
    flags = {parameter.name for parameter in command.params}
    assert {name for name, spec in OPTION_SPECS.items() if spec.help} <= flags
    file_parameters = inspect.signature(ftcv.inpaint_file).parameters.keys()
    assert file_parameters - OPTION_SPECS.keys() == {"path", "output", "options"}
    array_parameters = inspect.signature(ftcv.inpaint).parameters.keys()
    opencv_aliases = {"src", "dst", "inpaintMask", "inpaintRadius", "flags"}
    assert array_parameters - OPTION_SPECS.keys() - opencv_aliases == {
        "image",
        "out",
        "return_unfilled",
    }
    assert {
        name for name, spec in OPTION_SPECS.items() if spec.is_inpaint_keyword
    } <= array_parameters


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--nodata 0 --reach 1", 0, "left unfilled"),
        ("--nodata 999", 1, "--nodata 999 cannot occur"),
        ("--box 0,0,40,40", 1, "black with --invert-mask"),
        ("--nodata 0 --method texture --axes 0", 1, "--method auto"),
        ("--box 0,0,9,9 --max-bytes 9", 1, "raise --max-bytes\n"),
        ("--box 0,0,9,9 --size 3", 2, "--size is for finding specks or lines"),
        ("--mask-color 1,2", 1, "--mask-color 1,2 is invalid"),
        ("--box 1.5,2,3,4", 2, "X,Y,W,H"),
        ("--box 1,2,3", 2, "X,Y,W,H"),
        ("--nodata none", 2, "not a number"),
        ("--box 1,1,1,1 --max-bytes much", 2, "such as 16G"),
        ("--find specks --within 50,0,9,9", 1, "50,0,9,9 of --within is empty, or outside"),
    ],
)
def test_messages_name_flags_and_not_keywords(cli, flags, status, message):
    np.save("in.npy", np.pad(np.full((40, 30), 80, np.uint8), [(0, 0), (10, 0)]))
    stderr = cli("inpaint", "in.npy", *flags.split(), "-o", "out.npy", status=status).stderr
    assert message in stderr
    assert not re.search(r"\w=|ftcv\.|int\(\)", stderr)


def test_box_outside_one_image_of_a_batch_is_a_warning(cli):
    Path("in").mkdir()
    Image.fromarray(PHOTO).save("in/large.png")
    Image.fromarray(PHOTO[:99]).save("in/small.png")
    result = cli("inpaint", "in", "--find", "text", "--within", "20,230,260,50", "-o", "out")
    assert re.search("small.png: the box 20,230,260,50 .* outside", result.stderr)
    assert "2 written" in result.stdout
