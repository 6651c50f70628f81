"""JPEG's less common coding processes and subsampling ratios."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import ftcv
from file_support import (
    MASK,
    PHOTO,
    assert_rejected,
    read_pixels,
    requires_program,
    run_command,
    run_fill,
)
from support import compute_psnr, load_photograph

LARGE = load_photograph("astronaut")[:256, 128:384]


@pytest.mark.parametrize("fraction", [0.3, 0.5, 0.7, 0.98])
def test_progressive_file_truncated_in_any_scan_is_rejected(cli, fraction):
    Image.fromarray(LARGE).save("complete.jpg", progressive=True, quality=90)
    content = Path("complete.jpg").read_bytes()
    Path("in.jpg").write_bytes(content[: int(fraction * len(content))] + b"\xff\xd9")
    assert_rejected(cli, "in.jpg", "out.png", "truncated")
    cli("inpaint", "complete.jpg", "--box", "0,0,1,1", "-o", "out.png")
    assert_array_equal(read_pixels("out.png")[1:], read_pixels("complete.jpg")[1:])


@pytest.mark.parametrize("image", [PHOTO, PHOTO[..., 1]], ids=["color", "gray"])
def test_lossless_file_stays_lossless(cli, image):
    Path("in.jpg").write_bytes(imagecodecs.jpeg8_encode(image, lossless=True))
    assert not run_fill(cli, "in.jpg", "out.jpg")
    assert_array_equal(read_pixels("out.jpg"), ftcv.inpaint(image, MASK))


def test_16_bit_lossless_file_is_read(cli):
    image = PHOTO[..., 1] * np.uint16(256) + PHOTO[..., 0]
    Path("in.jpg").write_bytes(imagecodecs.jpeg8_encode(image, lossless=True, bitspersample=16))
    run_fill(cli, "in.jpg", "out.png")
    assert_array_equal(read_pixels("out.png"), ftcv.inpaint(image, MASK))


@requires_program("jpegtran")
@pytest.mark.parametrize("flags", ["-arithmetic", "-arithmetic -progressive"])
@pytest.mark.parametrize("image", [LARGE, np.full_like(LARGE, 90)], ids=["photograph", "flat"])
def test_arithmetic_coding_gives_the_same_result_as_huffman(cli, flags, image):
    Image.fromarray(image).save("huffman.jpg")
    run_command(f"jpegtran {flags} -outfile arithmetic.jpg huffman.jpg")
    for name in ("huffman", "arithmetic"):
        cli("inpaint", f"{name}.jpg", "--box", "9,9,9,9", "-o", f"{name}-out.jpg")
    assert Path("arithmetic-out.jpg").read_bytes() == Path("huffman-out.jpg").read_bytes()


@pytest.mark.parametrize("subsampling", ["420", "422", "440", "411"])
def test_any_subsampling_retains_the_quantization_tables(cli, subsampling):
    Path("in.jpg").write_bytes(imagecodecs.jpeg8_encode(LARGE, 60, subsampling=subsampling))
    cli("inpaint", "in.jpg", "--box", "0,0,1,1", "-o", "out.jpg")
    with Image.open("in.jpg") as before, Image.open("out.jpg") as after:
        assert [after.quantization[n] for n in (0, 1)] == [before.quantization[n] for n in (0, 1)]
        assert compute_psnr(np.asarray(before), np.asarray(after), np.ones(LARGE.shape[:2])) > 37
    assert Path("out.jpg").stat().st_size < 1.25 * Path("in.jpg").stat().st_size


@pytest.mark.parametrize("suffix", [".jpg", ".webp"])
def test_pillows_pixel_limit_does_not_apply(cli, monkeypatch, suffix):
    """A phone's 200 megapixels exceed that limit, but not the default --max-bytes."""
    Image.fromarray(PHOTO).save("in" + suffix)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 99)
    assert not cli("inpaint", "in" + suffix, "--box", "9,9,9,9", "-o", "out" + suffix).stderr
