"""A mask file marks the same pixels in an image, a streamed raster and a clip."""

import bz2
import gzip
import io
import lzma
import zipfile
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage

import ftcv
from clip_support import decode_clip, encode_clip
from file_support import MASK, PHOTO, WHITE, assert_rejected, read_pixels, requires_program
from support import make_box_mask

INSIDE = make_box_mask(MASK.shape, *np.s_[10:19, 14:41])
COLUMNS = np.arange(64) // 8
OUTLINED = np.where(INSIDE, 15, WHITE).astype(np.uint8)
IDS = np.uint16([0, 1, 2, 3, 3, 300, 0, 0])[COLUMNS] * MASK
MASKS = {
    "outlined.png": lambda name: Image.fromarray(OUTLINED).save(name),
    "outlined.webp": lambda name: Image.fromarray(OUTLINED).save(name, lossless=True),
    "ids.png": lambda name: Path(name).write_bytes(imagecodecs.png_encode(IDS)),
    "ids.tif": lambda name: tifffile.imwrite(name, IDS, tile=(16, 16)),
    "opaque.tif": lambda name: Image.fromarray(WHITE).convert("RGBA").save(name),
    "layer.tif": lambda name: Image.fromarray(np.dstack([~WHITE] * 3 + [WHITE])).save(name),
    "white-is-zero.tif": lambda name: tifffile.imwrite(name, ~WHITE, photometric="miniswhite"),
    "fax.tif": lambda name: Image.fromarray(MASK).save(name, compression="group4"),
    "lifted.tif": lambda name: tifffile.imwrite(name, np.maximum(WHITE, 3)),
    "ringing.tif": lambda name: Image.fromarray(WHITE).save(name, compression="jpeg"),
}
IMAGE = np.where(MASK, 200, 90).astype(np.uint8)


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize(
    "route", ["image", "streamed", pytest.param("clip", marks=requires_program("ffmpeg"))]
)
def test_every_route_decodes_a_mask_identically(cli, monkeypatch, name, route):
    MASKS[name](name)
    if route == "clip":
        encode_clip("in.mkv", "-c:v ffv1 -an", np.stack([IMAGE[..., None]] * 3))
        assert not cli("inpaint", "in.mkv", name, "-o", "out.mkv").stderr
        assert (decode_clip("out.mkv", "gray", -1) == 90).all()
        return
    if route == "streamed":
        monkeypatch.setattr("ftcv._pipeline.pipeline.STREAMING_THRESHOLD", 0)
        monkeypatch.setattr("ftcv._pipeline.chunks.STREAMING_THRESHOLD", 0)
        monkeypatch.setattr("ftcv._pipeline.chunks._MASK_BAND_PIXELS", 64 * 5)
        monkeypatch.setattr("ftcv._formats.geotiff.writing.CHUNK_SIZE", 16)
    tifffile.imwrite("in.tif", IMAGE, tile=(16, 16), metadata=None, software=False)
    assert not cli("inpaint", "in.tif", name, "-o", "out.tif").stderr
    assert (tifffile.imread("out.tif") == 90).all()


@pytest.mark.parametrize("quality", [75, 95, 98])
def test_ringing_is_distinguished_from_labels_after_a_lossless_save(cli, quality):
    strokes = np.zeros((200, 300), bool)
    strokes[21:180, 33:267] = np.eye(159, 234, dtype=bool) | (np.arange(234) > 150)
    Image.fromarray(strokes * np.uint8(255)).save("mask.jpg", quality=quality)
    with Image.open("mask.jpg") as ringing:
        assert_array_equal(ftcv.as_mask(ringing), strokes)


@pytest.mark.parametrize(("cell", "top_labels"), [((3, 3), [254, 255]), ((1, 9), [255, 255])])
def test_touching_or_thin_labels_are_all_marked(rng, cell, top_labels):
    labels = np.kron(rng.integers(0, 12, (30, 40)), np.ones(cell, int))
    labels[:2] = np.array(top_labels)[:, None]
    assert_array_equal(ftcv.as_mask(labels.astype(np.uint8)), labels > 0)


@pytest.mark.parametrize(
    ("orientation", "advice"), [(6, "90° clockwise"), (8, "90° counterclockwise")]
)
def test_error_for_an_unrotated_mask_names_the_rotation(cli, orientation, advice):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(IMAGE).save("in.png", exif=exif)
    assert_rejected(cli, "in.png", "out.npy", advice)
    np.save("turned.npy", np.rot90(MASK, 1 if "counter" in advice else -1))
    cli("inpaint", "in.png", "turned.npy", "-o", "out.npy")
    assert (np.load("out.npy") == 90).all()


def make_moving_mask(count):
    return np.stack([np.roll(MASK, 20 * t // count, 1) for t in range(count)])[..., None]


@requires_program("ffmpeg")
@pytest.mark.parametrize(
    ("rate", "colors", "settings"),
    [
        (20, [255], "-c:v ffv1 m.mkv"),
        (25, [255], "-c:v libx264 -pix_fmt yuv420p m.mp4"),
        (10, [0, 0, 0, 255], "-c:v png m.mov"),
        (10, [[255, 255, 255]] * 32 + [[0, 0, 90]] * 32, "-c:v ffv1 -pix_fmt bgr0 m.mkv"),
    ],
)
def test_mask_clip_is_paired_by_time_and_decoded_like_an_image(cli, rate, colors, settings):
    encode_clip("in.mkv", "-c:v ffv1 -an", np.where(make_moving_mask(20), 200, 90).astype(np.uint8))
    *codec, name = settings.split()
    shifted = np.stack([np.roll(MASK, -(-10 * t // rate), 1) for t in range(2 * rate)])[..., None]
    encode_clip(name, " ".join([*codec, "-an"]), shifted * np.uint8(colors), rate)
    assert not cli("inpaint", "in.mkv", name, "--save-mask", "used.mkv", "-o", "out.mkv").stderr
    assert_array_equal(decode_clip("used.mkv", "gray", (20, 48, 64, 1)) > 0, make_moving_mask(20))


@requires_program("ffmpeg")
def test_shorter_mask_clip_is_rejected_and_longer_one_warns(cli):
    encode_clip("in.mkv", "-c:v ffv1 -an")
    for name, rate in {"short.mkv": 20, "long.mkv": 5}.items():
        encode_clip(name, "-c:v ffv1 -an", make_moving_mask(20) * np.uint8(255), rate)
    assert (
        "ends before 1.00 s"
        in cli("inpaint", "in.mkv", "short.mkv", "-o", "a.mkv", status=1).stderr
    )
    assert "longer" in cli("inpaint", "in.mkv", "long.mkv", "-o", "b.mkv").stderr


def make_zip(name, content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for member in (f"masks/{name}", "README.txt", f"__MACOSX/._{name}"):
            archive.writestr(member, content)
    return buffer.getvalue()


@pytest.mark.parametrize("suffix", [".gz", ".bz2", ".xz", ".zip", ".npz"])
@pytest.mark.parametrize("route", [[], ["--max-bytes", 8000]], ids=["in memory", "in chunks"])
def test_compressed_mask_is_read_directly_and_from_a_directory(cli, suffix, route):
    for directory in ("in", "masks"):
        Path(directory).mkdir()
    tifffile.imwrite("in/B1.TIF", PHOTO, tile=(16, 16))
    tifffile.imwrite(uncompressed := io.BytesIO(), np.uint8(MASK))
    compressors = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}
    name = Path(f"masks/GM_B1.TIF{suffix}")
    name.write_bytes(compressors.get(suffix, partial(make_zip, "B1.TIF"))(uncompressed.getvalue()))
    if suffix == ".npz":
        np.savez_compressed(name, MASK)
    assert not cli("inpaint", "in/B1.TIF", name, "-o", "one.tif", *route).stderr
    cli("inpaint", "in", "masks", "-o", "out", *route)
    for output in ("one.tif", "out/B1.TIF"):
        assert_array_equal(tifffile.imread(output), ftcv.inpaint(PHOTO, MASK))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(bytes(9 << 20)), "--max-bytes"),
        (gzip.compress(bytes(range(256)) * 9)[:-20], "ended before"),
        (gzip.compress(b"words"), "not an image"),
        (make_zip("a.doc", b""), "holds 0 images"),
    ],
    ids=["huge", "truncated", "text", "no image"],
)
def test_error_names_an_invalid_compressed_mask(cli, content, message):
    Path("m.gz").write_bytes(content)
    stderr = cli(
        "inpaint", "photo.png", "m.gz", "-o", "a.png", "--max-bytes", "1M", status=1
    ).stderr
    assert "cannot read m.gz" in stderr
    assert message in stderr


@pytest.mark.parametrize("suffix", [".jpg", ".webp"])
@pytest.mark.parametrize("color", [(255, 0, 0), (0, 0, 255), (128, 0, 0), (110, 110, 110)])
def test_lossy_mask_retains_darker_strokes_beside_white(cli, suffix, color):
    mask = np.zeros((96, 128, 3), np.uint8)
    mask[11:30, 9:50], mask[61:80, 71:110], mask[60:90, 20:23] = 255, color, color
    mask[30:35, 9:50] = 255, 0, 0
    Image.fromarray(mask).save("strokes" + suffix)
    Image.new("L", (128, 96)).save("in.png")
    cli("inpaint", "in.png", "strokes" + suffix, "-o", "out.png", "--save-mask", "used.png")
    used, expected = read_pixels("used.png") > 0, mask.any(axis=2)
    assert used[ndimage.binary_erosion(expected)].all()
    assert not used[~ndimage.binary_dilation(expected, np.ones((3, 3)))].any()


def test_palette_alpha_is_retained_in_an_image_and_read_in_a_mask(cli):
    image = Image.frombytes("P", (64, 48), MASK.astype(np.uint8).tobytes())
    image.putpalette([0, 0, 0] * 2)
    image.save("in.png", transparency=b"\0\x80")
    cli("inpaint", "photo.png", "in.png", "-o", "out.png", "--save-mask", "used.png")
    assert np.array_equal(read_pixels("used.png") > 0, MASK)
    assert np.array_equal(ftcv.as_mask(Image.open("in.png")), MASK)
    cli("inpaint", "in.png", "--box", "0,0,1,1", "-o", "image.png")
    assert np.array_equal(read_pixels("image.png")[..., 3], 0x80 * MASK)
