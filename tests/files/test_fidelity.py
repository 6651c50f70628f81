"""An output is displayed like its input, retains its color metadata, and holds no old preview."""

import base64
import io
import struct
import zlib
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import ftcv
from file_support import (
    MASK,
    PHOTO,
    WHITE,
    assert_rejected,
    collect_errors_with_memory_limit,
    make_png_chunk,
    read_pixels,
    run_fill,
)
from support import compute_psnr, requires_native_allocator

GRAY = PHOTO[..., 1]


def encode_png(width, height, depth, color_type, rows, *chunks):
    header = make_png_chunk(
        b"IHDR", struct.pack(">IIBBBBB", width, height, depth, color_type, 0, 0, 0)
    )
    body = make_png_chunk(b"IDAT", zlib.compress(b"".join(b"\0" + bytes(row) for row in rows)))
    return b"\x89PNG\r\n\x1a\n" + header + b"".join(chunks) + body + make_png_chunk(b"IEND", b"")


def pack_rows(levels, bits):
    return np.packbits(np.unpackbits(levels[..., None], axis=2)[..., -bits:].reshape(48, -1), 1)


@pytest.mark.parametrize("kind", ["palette with alpha", "white is zero", "premultiplied"])
@pytest.mark.parametrize("output", ["out.png", "out.tif"])
def test_tiff_displayed_colors_are_unchanged(cli, kind, output):
    alpha = GRAY // 2 + 128
    if kind == "palette with alpha":
        image = Image.fromarray(PHOTO).quantize(64).convert("PA")
        image.putalpha(Image.fromarray(alpha))
        image.save("in.tif")
    elif kind == "white is zero":
        tifffile.imwrite("in.tif", GRAY, photometric="miniswhite")
    else:
        premultiplied = np.dstack([PHOTO * (alpha[..., None] / 255), alpha]).astype(np.uint8)
        tifffile.imwrite("in.tif", premultiplied, photometric="rgb", extrasamples=["assocalpha"])
    run_fill(cli, "in.tif", output)
    with Image.open("in.tif") as before, Image.open(output) as after:
        assert_allclose(
            *(np.asarray(i.convert("RGBA"), int)[~MASK] for i in (after, before)), atol=1
        )


def test_png_retains_color_chunks_and_low_bit_transparency(cli):
    retained = [
        make_png_chunk(b"gAMA", struct.pack(">I", 55555)),
        make_png_chunk(b"cHRM", bytes(range(32))),
        make_png_chunk(b"sRGB", b"\1"),
        make_png_chunk(b"cICP", bytes([9, 16, 0, 1])),
        make_png_chunk(b"pHYs", struct.pack(">IIB", 3, 7, 0)),
    ]
    Path("in.png").write_bytes(
        encode_png(
            64, 48, 2, 0, pack_rows(GRAY >> 6, 2), *retained, make_png_chunk(b"tRNS", b"\0\2")
        )
    )
    assert not run_fill(cli, "in.png", "out.png")
    assert [content in Path("out.png").read_bytes() for content in retained] == [True] * 5
    assert_array_equal(cv2.imread("out.png", -1)[~MASK, 3], 255 * (GRAY[~MASK] >> 6 != 2))
    assert "gAMA" in run_fill(cli, "in.png", "out.webp")


@pytest.mark.parametrize("source", ["in.jpg", "in.png", "in.tif"])
@pytest.mark.parametrize("output", ["out.jpg", "out.png", "out.tif"])
def test_resolution_and_dimensions_follow_orientation(cli, source, output):
    exif = Image.Exif()
    exif[0x0112] = 6
    if source != "in.tif":
        exif.get_ifd(0x8769).update({0xA002: 64, 0xA003: 48})
    Image.fromarray(PHOTO).save(source, exif=exif, dpi=(300, 100))
    cli("inpaint", source, "--box", "3,3,9,9", "-o", output)
    with Image.open(output) as result:
        assert_allclose(np.float64(result.info["dpi"]), (100, 300), atol=0.02)
        if "tif" not in source + output:
            assert result.getexif().get_ifd(0x8769) == {0xA002: 48, 0xA003: 64}


def test_oversized_tag_is_reported(cli):
    exif = Image.Exif()
    exif[0x010E] = "long " * 20_000
    Image.fromarray(PHOTO).save("in.png", exif=exif, dpi=(1e6, 1e6))
    assert "does not keep: EXIF; the resolution" in run_fill(cli, "in.png", "out.jpg")


@pytest.mark.parametrize("source", ["in.jpg", "in.png", "in.webp"])
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif"])
def test_previews_are_removed_and_other_xmp_is_retained(cli, source, suffix):
    Image.fromarray(PHOTO).save(buffer := io.BytesIO(), "JPEG")
    preview, exif = buffer.getvalue(), Image.Exif()
    exif.get_ifd(0x8769)[0x927C] = b"Maker\0" + preview
    xmp = b"<x><dc:title>Harbour</dc:title><GImage:Data>%b</GImage:Data></x>" % base64.b64encode(
        preview
    )
    Image.fromarray(PHOTO).save(source, exif=exif, xmp=xmp)
    if source == "in.png":
        content = Path(source).read_bytes()
        Path(source).write_bytes(
            content[:33]
            + make_png_chunk(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + xmp)
            + content[33:]
        )
    assert "preview" in run_fill(cli, source, "out" + suffix)
    content = Path("out" + suffix).read_bytes()
    assert b"Harbour" in content
    assert preview[-300:] not in content
    assert xmp[-300:] not in content


def test_imagej_retains_spacing_lut_labels_and_ranges(cli):
    lut = np.arange(768, dtype=np.uint8).reshape(3, 256)
    metadata = {
        "spacing": 2.5,
        "axes": "ZYX",
        "Labels": ["a", "b"],
        "LUTs": [lut],
        "Ranges": (3.0, 99.0),
    }
    tifffile.imwrite(
        "in.tif", np.stack([GRAY, GRAY]), imagej=True, resolution=(4, 4), metadata=metadata
    )
    run_fill(cli, "in.tif", "out.tif")
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        np.testing.assert_equal(after.imagej_metadata, before.imagej_metadata)
        assert (after.pages[0].resolution, after.pages[0].resolutionunit) == ((4, 4), 1)


def test_mask_transparent_fills_partially_transparent_pixels(cli):
    alpha = ~cv2.blur(WHITE, (5, 5))
    Image.fromarray(np.dstack([np.where(alpha[..., None] > 0, PHOTO, 0), alpha])).save("in.png")
    cli("inpaint", "in.png", "--mask-transparent", "-o", "out.png")
    assert (read_pixels("out.png")[..., 3] == 255).all()
    assert_allclose(read_pixels("out.png")[..., :3] * 1.0, ftcv.inpaint(PHOTO, alpha < 255), atol=1)


@pytest.mark.parametrize(
    ("suffix", "image"), [(".bmp", PHOTO), (".gif", GRAY), (".pgm", GRAY), (".ppm", PHOTO)]
)
def test_bmp_gif_and_netpbm_as_images_and_masks(cli, suffix, image):
    Image.fromarray(image).save("in" + suffix)
    Image.fromarray(WHITE).save("mask" + suffix)
    output = "out" + suffix.replace("gif", "png")
    cli("inpaint", "in" + suffix, "mask" + suffix, "-o", output)
    expected = cv2.imread("in" + suffix) if suffix != ".gif" else np.dstack([image] * 3)
    assert_allclose(cv2.imread(output) * 1.0, ftcv.inpaint(expected, MASK), atol=1)


def test_16_bit_ppm_retains_bit_depth(cli, rng):
    cv2.imwrite("in.ppm", image := rng.integers(0, 65535, PHOTO.shape, np.uint16))
    run_fill(cli, "in.ppm", "out.ppm")
    assert_array_equal(cv2.imread("out.ppm", -1)[~MASK], image[~MASK], strict=True)


def test_boolean_tiff_mask_marks_true_pixels(cli):
    tifffile.imwrite("flags.tif", MASK)
    cli("inpaint", "photo.png", "flags.tif", "-o", "out.png")
    assert_array_equal(read_pixels("out.png"), ftcv.inpaint(PHOTO, MASK))


@pytest.mark.parametrize("subsampling", [0, 1, 2])
def test_jpeg_reuses_quantization_tables(cli, subsampling):
    Image.fromarray(PHOTO).save("in.jpg", quality=70, subsampling=subsampling)
    run_fill(cli, "in.jpg", "out.jpg")
    with Image.open("in.jpg") as before, Image.open("out.jpg") as after:
        tables = [
            [(layer[1:3], i.quantization[layer[3]]) for layer in i.layer] for i in (before, after)
        ]
    assert tables[0] == tables[1]
    assert (
        compute_psnr(
            read_pixels("in.jpg")[33:], read_pixels("out.jpg")[33:] + 1e-9, np.ones((15, 64))
        )
        > 45
    )


def test_truncated_pixel_data_is_rejected(cli):
    Path("short.png").write_bytes(encode_png(64, 48, 8, 0, GRAY[:16]))
    assert_rejected(cli, "short.png", "out.png", "truncated")
    Image.fromarray(PHOTO).save("short.jpg")
    Path("short.jpg").write_bytes(Path("short.jpg").read_bytes()[:-200] + b"\xff\xd9")
    assert_rejected(cli, "short.jpg", "out.png", "truncated")
    for name in ("short.bmp", "short.gif", "short.ppm"):
        Image.fromarray(PHOTO).save(name)
        Path(name).write_bytes(Path(name).read_bytes()[:-200])
        assert_rejected(cli, name, "out.png", f"cannot read {name}")


def test_max_bytes_sets_size_limit(cli):
    result = cli("inpaint", "photo.png", "mask.png", "-o", "out.png", "--max-bytes", "8K", status=1)
    assert "--max-bytes" in result.stderr
    run_fill(cli, "photo.png", "out.png", "--max-bytes", "10K")


@requires_native_allocator
def test_decompression_bombs_are_rejected_under_memory_limit():
    palette = make_png_chunk(b"PLTE", bytes(6))
    for side in (30_000, 40_000):
        Path(f"bomb{side}.png").write_bytes(encode_png(side, side, 1, 3, [b"\0"], palette))
    for name, small, large in [
        ("bomb.jpg", struct.pack(">HH", 48, 64), struct.pack(">HH", 25_000, 25_000)),
        ("bomb.gif", struct.pack("<HH", 64, 48), struct.pack("<HH", 30_000, 30_000)),
        ("bomb.bmp", struct.pack("<ii", 64, 48), struct.pack("<ii", 30_000, 30_000)),
    ]:
        Image.fromarray(PHOTO).save(name)
        Path(name).write_bytes(Path(name).read_bytes().replace(small, large, 1))
    tifffile.imwrite("bomb.tif", GRAY, compression="zlib", metadata=None)
    with tifffile.TiffFile("bomb.tif", mode="r+b") as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[name].overwrite(50_000)
    assert collect_errors_with_memory_limit("bomb*").count("the header claims") == 6
