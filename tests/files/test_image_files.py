"""Edge cases of image files and masks, through the command line."""

import errno
import os
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

import ftcv
from file_support import MASK, PHOTO, PROFILE, WHITE, assert_rejected, read_pixels
from support import make_box_mask


def create_palette_mask():
    image = Image.fromarray((~MASK).astype(np.uint8)).convert("P")
    image.putpalette([255, 255, 255, 0, 0, 0])
    return image


@pytest.mark.parametrize(
    ("name", "image"),
    [
        ("bits.png", Image.fromarray(MASK)),
        ("bits.tif", Image.fromarray(MASK)),
        ("palette.png", create_palette_mask()),
        ("palette.tif", create_palette_mask()),
        ("red.png", Image.fromarray(np.dstack([WHITE, 0 * WHITE, 0 * WHITE]))),
        ("deep.png", Image.fromarray(MASK.astype(np.uint16))),
        ("black-strokes.png", Image.fromarray(np.dstack([~WHITE] * 3 + [WHITE]))),
        ("opaque.png", Image.fromarray(WHITE).convert("RGBA")),
        ("ringing.jpg", Image.fromarray(WHITE)),
        ("lossy.webp", Image.fromarray(WHITE)),
    ],
)
def test_every_mask_encoding_fills_the_same_pixels(cli, name, image):
    image.save(name)
    cli("inpaint", "photo.png", name, "-o", "out.png")
    assert_array_equal(read_pixels("out.png"), ftcv.inpaint(PHOTO, MASK))


def test_inverted_mask_warns_unless_invert_mask_is_set(cli):
    Image.fromarray(~WHITE).save("black.png")
    assert "--invert-mask" in cli("inpaint", "photo.png", "black.png", "-o", "wrong.png").stderr
    assert not cli("inpaint", "photo.png", "black.png", "--invert-mask", "-o", "out.png").stderr
    assert_array_equal(read_pixels("out.png"), ftcv.inpaint(PHOTO, MASK))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["rotated.jpg", "rotated.tif"])
def test_mask_aligns_with_upright_image(cli, orientation, name):
    exif = Image.Exif()
    exif[0x0112], exif[0x010F] = orientation, "Maker"
    Image.fromarray(PHOTO).save(name, exif=exif)
    with Path(name).open("rb") as file:
        upright = np.asarray(ImageOps.exif_transpose(Image.open(file)))
    mask = make_box_mask(upright.shape[:2], slice(3, 9), slice(5, 30))
    np.save("mask.npy", mask)
    for output in ("out.png", "out" + name[-4:]):
        cli("inpaint", name, "mask.npy", "-o", output)
    assert_array_equal(read_pixels("out.png"), ftcv.inpaint(upright, mask))
    with Image.open("out" + name[-4:]) as result:
        assert result.getexif()[0x010F] == "Maker"
        assert np.abs(np.asarray(ImageOps.exif_transpose(result), int) - upright).mean() < 6


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_bit_depth_and_alpha_are_retained(cli, rng, channels, dtype, suffix):
    image = rng.integers(0, np.iinfo(dtype).max, (48, 64, channels), dtype).squeeze()
    cv2.imwrite("in.png", image)
    cli("inpaint", "in.png", "mask.png", "--method", "pyramid", "-o", "out" + suffix)
    cli("inpaint", "out" + suffix, "mask.png", "--method", "pyramid", "-o", "again.png")
    expected = ftcv.inpaint(image, MASK, method="pyramid", alpha=3 if channels == 4 else None)
    assert_array_equal(cv2.imread("again.png", cv2.IMREAD_UNCHANGED), expected, strict=True)


@pytest.mark.parametrize("source", ["in.png", "in.jpg", "in.webp", "in.tif", "deep.tif"])
def test_icc_profile_is_retained(cli, source):
    if source == "deep.tif":
        tifffile.imwrite(source, PHOTO * np.uint16(257), iccprofile=PROFILE)
    else:
        Image.fromarray(PHOTO).save(source, icc_profile=PROFILE)
    for output in ("out.png", "out" + Path(source).suffix):
        cli("inpaint", source, "mask.png", "-o", output, "--force")
        with Image.open(output) as result:
            result.load()
            assert result.info["icc_profile"] == PROFILE


@pytest.mark.parametrize(
    ("shape", "settings", "layout"),
    [
        ((48, 64), {"compression": "lzw"}, {}),
        ((5, 48, 64), {"imagej": True}, {"axes": (1, 2)}),
        (
            (2, 48, 64, 3),
            {"byteorder": ">", "photometric": "rgb"},
            {"axes": (1, 2), "channel_axis": 3},
        ),
        ((3, 48, 64), {"photometric": "rgb", "planarconfig": "separate"}, {"channel_axis": 0}),
    ],
)
def test_float_and_multi_page_tiff(cli, rng, shape, settings, layout):
    image = rng.normal(0, 1e4, shape).astype(np.float32)
    tifffile.imwrite("in.tif", image, extratags=[(33550, "d", 3, (30, 30, 0), False)], **settings)
    cli("inpaint", "in.tif", "mask.png", "-o", "out.tiff")
    with tifffile.TiffFile("out.tiff") as result:
        assert_array_equal(result.asarray(), ftcv.inpaint(image, MASK, **layout), strict=True)
        assert result.pages[0].tags[33550].value == (30, 30, 0)


def test_palette_is_expanded_and_webp_is_lossless(cli):
    quantized = Image.fromarray(PHOTO).quantize(64)
    quantized.save("palette.png")
    cli("inpaint", "palette.png", "mask.png", "-o", "out.webp")
    assert_array_equal(read_pixels("out.webp"), ftcv.inpaint(quantized.convert("RGB"), MASK))


def test_npy_volumes_with_nodata(cli, rng):
    volume = rng.integers(-1, 9, (6, 7, 8)).astype(np.int16)
    np.save("in.npy", volume)
    cli("inpaint", "in.npy", "--nodata", "-1", "--axes", "0,1,2", "-o", "out.npy")
    assert_array_equal(np.load("out.npy"), ftcv.inpaint(volume, nodata=-1, axes=(0, 1, 2)))


def test_unicode_names_and_upper_case_suffixes(cli):
    Path("Fotos").mkdir()
    Image.fromarray(PHOTO).save("Fotos/Überblick 1.JPG")
    cli("inpaint", "Fotos/Überblick 1.JPG", "mask.png", "-o", "Fotos/Überblick 2.JPG")
    with Image.open("Fotos/Überblick 2.JPG") as result:
        assert (result.format, result.size) == ("JPEG", (64, 48))


@pytest.mark.parametrize(
    ("image", "output", "message"),
    [
        (PHOTO * np.uint16(257), "out.jpg", "cannot hold uint16"),
        (PHOTO * np.float32(1), "out.png", "cannot hold float32"),
        (np.dstack([PHOTO, WHITE]), "out.jpg", "alpha"),
        (np.stack([PHOTO, PHOTO]), "out.png", "2 pages"),
        (PHOTO, "out.bmp", ".png"),
        (PHOTO, "out.dcm", ".png"),
        (PHOTO, "nowhere/out.png", "does not exist"),
        (PHOTO, "in.tif", "--force"),
        (PHOTO[:40], "out.png", "(48, 64)"),
    ],
)
def test_invalid_or_lossy_output_is_rejected(cli, image, output, message):
    tifffile.imwrite("in.tif", image, photometric="rgb")
    assert_rejected(cli, "in.tif", output, message)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".webp", ".tif", ".npy"])
@pytest.mark.parametrize("fraction", [0, 0.01, 0.6])
def test_truncated_files_are_rejected(cli, suffix, fraction):
    path = Path("cut" + suffix)
    cli("inpaint", "photo.png", "mask.png", "-o", path)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * fraction)])
    assert_rejected(cli, path, "out.tif", f"cannot read {path}")


def test_tiff_with_broken_ifd_chain_is_rejected(cli):
    with tifffile.TiffWriter("cut.tif") as writer:
        for _ in range(3):
            writer.write(PHOTO, metadata=None)
    with tifffile.TiffFile("cut.tif") as file:
        end = file.pages[2].offset
    os.truncate("cut.tif", end)
    assert_rejected(cli, "cut.tif", "out.tif", "truncated")


def test_header_with_excessive_size_is_rejected(cli):
    content = Path("photo.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", 900_000, 900_000) + content[24:29]
    checksum = struct.pack(">I", zlib.crc32(header))
    Path("huge.png").write_bytes(content[:12] + header + checksum + content[33:])
    assert_rejected(cli, "huge.png", "out.png", "claims 900000 x 900000")


def test_full_disk_leaves_existing_file_unchanged(cli, monkeypatch):
    def raise_disk_full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", raise_disk_full)
    assert_rejected(cli, "photo.png", "out.png", "No space left")
    result = cli("inpaint", "photo.png", "mask.png", "-o", "photo.png", "--force", status=1)
    assert "No space" in result.stderr
    assert_array_equal(read_pixels("photo.png"), PHOTO)


def test_overwrite_replaces_input_and_retains_its_mode(cli):
    Path("photo.png").chmod(0o600)
    mode = Path("photo.png").stat().st_mode
    ftcv.inpaint_file("photo.png", MASK, output="photo.png", overwrite=True)
    assert_array_equal(read_pixels("photo.png"), ftcv.inpaint(PHOTO, MASK))
    assert Path("photo.png").stat().st_mode == mode


def test_logged_tiff_errors_are_thread_local():
    for name in ("complete.tif", "cut.tif"):
        with tifffile.TiffWriter(name) as writer:
            for _ in range(40):
                writer.write(PHOTO, metadata=None)
    with tifffile.TiffFile("cut.tif") as file:
        os.truncate("cut.tif", file.pages[20].offset)

    def try_inpaint(index):
        try:
            name = ("complete.tif", "cut.tif")[index % 2]
            ftcv.inpaint_file(name, MASK, output=f"{index}.tif", method="pyramid")
        except ValueError:
            return False
        return True

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(try_inpaint, range(24))) == [True, False] * 12
