"""HEIC and AVIF, with inputs written and outputs read by libheif and libavif."""

import struct
from pathlib import Path

import av
import imagecodecs
import numpy as np
import pillow_heif
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import ftcv
from file_support import (
    MASK,
    PHOTO,
    PROFILE,
    assert_rejected,
    collect_errors_with_memory_limit,
    read_pixels,
    requires_program,
    run_command,
    run_exiftool,
    run_fill,
)
from ftcv._formats.heif import items
from support import compute_psnr, load_photograph, make_box_mask, requires_native_allocator

PHOTO_10_BIT = PHOTO.astype(np.uint16) * 4 + np.uint16(np.arange(64) % 4)[:, None]


def write_heic(name, samples=PHOTO, mode="RGB", **settings):
    pillow_heif.encode(mode, samples.shape[1::-1], samples.tobytes(), name, **settings)


def open_heif(name):
    return pillow_heif.open_heif(name, convert_hdr_to_8bit=False, hdr_to_16bit=False)


def is_similar(actual, expected):
    return compute_psnr(expected, actual + 1e-9, np.ones(expected.shape[:2])) > 32


@pytest.mark.parametrize("orientation", range(1, 9))
def test_heic_is_filled_in_display_orientation(cli, orientation):
    exif = Image.Exif()
    exif[274], exif[271] = orientation, "Maker"
    pillow_heif.from_pillow(Image.fromarray(PHOTO)).save(
        "in.heic", exif=exif.tobytes(), icc_profile=PROFILE
    )
    displayed = np.array(open_heif("in.heic"))
    assert (displayed.shape[0] == 64) == (orientation > 4)
    np.save("mask.npy", mask := make_box_mask(displayed.shape[:2], *np.s_[3:9, 5:30]))
    for output in ("out.png", "out.heic"):
        assert not cli("inpaint", "in.heic", "mask.npy", "-o", output).stderr
    assert_array_equal(read_pixels("out.png"), ftcv.inpaint(displayed, mask))
    result = open_heif("out.heic")
    exif.load(result.info["exif"])
    assert is_similar(np.array(result), read_pixels("out.png"))
    assert (dict(exif), result.info["icc_profile"]) == ({271: "Maker"}, PROFILE)


@requires_program("avifenc")
@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--irot 1", np.rot90(PHOTO)),
        ("--imir 0", PHOTO[::-1]),
        ("--irot 3 --imir 1", np.rot90(PHOTO, 3)[:, ::-1]),
        ("--crop 4,2,40,30", PHOTO[2:32, 4:44]),
    ],
)
def test_lossless_avif_applies_transforms_and_stays_lossless(cli, flags, expected):
    Path("profile.icc").write_bytes(PROFILE)
    run_command(f"avifenc --lossless --icc profile.icc {flags} photo.png in.avif")
    assert not cli("inpaint", "in.avif", "--box", "3,2,9,5", "-o", "out.avif").stderr
    run_command("avifdec out.avif out.png")
    mask = make_box_mask(expected.shape[:2], *np.s_[2:7, 3:12])
    assert_array_equal(read_pixels("out.png"), ftcv.inpaint(expected, mask))
    with Image.open("out.png") as result:
        assert result.info["icc_profile"] == PROFILE


@requires_program("exiftool")
@pytest.mark.parametrize("suffix", [".heic", ".avif"])
def test_10_bit_depth_cicp_and_exif_are_retained(cli, suffix):
    source = Path("in" + suffix)
    if suffix == ".heic":
        write_heic(
            source,
            PHOTO_10_BIT,
            "RGB;10",
            quality=95,
            color_primaries=9,
            transfer_characteristics=18,
        )
    else:
        content = bytes(imagecodecs.avif_encode(PHOTO_10_BIT, 95, bitspersample=10, speed=9))
        offset = content.index(b"nclx") + 4
        source.write_bytes(content[:offset] + struct.pack(">HH", 9, 18) + content[offset + 4 :])
    run_command(f"exiftool -overwrite_original -EXIF:Make=Maker {source}")
    for output in ("out" + suffix, "out.png"):
        assert not run_fill(cli, source, output)
        actual = run_exiftool(output)
        keys = ("Make", "ColorPrimaries", "TransferCharacteristics")
        assert [actual[key] for key in keys] == ["Maker", 9, 18]
    result = (
        np.array(open_heif("out.heic")) if suffix == ".heic" else imagecodecs.imread("out.avif")
    )
    assert 900 < result.max() < 1024
    assert len(np.unique(result % 4)) == 4
    assert is_similar(result / 4, ftcv.inpaint(PHOTO, MASK))
    assert is_similar(imagecodecs.imread("out.png") / 257, ftcv.inpaint(PHOTO, MASK))


@pytest.mark.parametrize("output", ["out.heic", "out.avif"])
@pytest.mark.parametrize("channels", [1, 2, 4])
def test_gray_alpha_and_odd_sizes(cli, output, channels):
    planes = [PHOTO[..., 1]] if channels < 3 else [PHOTO]
    image = np.dstack(planes + [PHOTO[..., 0] // 2 + 99] * (channels > 1))[:45, :61].squeeze()
    Image.fromarray(image).save("in.png")
    cli("inpaint", "in.png", "--box", "1,1,1,1", "-o", output)
    result = np.array(open_heif(output)) if output == "out.heic" else imagecodecs.imread(output)
    assert is_similar(np.atleast_3d(result)[..., -1], np.atleast_3d(image)[..., -1])


def test_tiled_heic_drops_thumbnail_and_additional_images(cli, monkeypatch):
    large = np.tile(PHOTO, (12, 9, 1))
    file = pillow_heif.from_pillow(Image.fromarray(large))
    file.add_from_pillow(Image.fromarray(PHOTO))
    file.save(
        "in.heic", thumbnails=[64], tile_size=256, quality=90, enc_params={"preset": "ultrafast"}
    )
    monkeypatch.setattr("ftcv._formats.heif.coding._MAX_UNTILED_SIZE", 512)
    stderr = cli("inpaint", "in.heic", "--box", "1,1,5,5", "-o", "out.heic").stderr
    assert "preview" in stderr
    assert "additional images" in stderr
    result = open_heif("out.heic")
    assert (len(result), result.info["thumbnails"]) == (1, [])
    assert result.info["tiling"]["tile_width"] == 512
    assert is_similar(np.array(result), large)


def test_auxiliary_image_is_dropped_and_reported(cli):
    write_heic("in.heic", np.dstack([PHOTO, PHOTO[..., 0]]), "RGBA")
    content = Path("in.heic").read_bytes()
    assert b"auxid:1" in content
    Path("in.heic").write_bytes(content.replace(b"auxid:1", b"auxid:2"))
    assert "depth map" in run_fill(cli, "in.heic", "out.heic")
    assert b"auxC" not in Path("out.heic").read_bytes()


@pytest.mark.parametrize("color_type", [b"prof", b"nclx"])
def test_colr_property_of_tiles_is_retained(cli, color_type):
    write_heic("in.heic", np.tile(PHOTO, (3, 2, 1)), tile_size=64)
    colr = color_type + (PROFILE if color_type == b"prof" else struct.pack(">HHHB", 12, 18, 6, 128))
    file = items.parse_file(Path("in.heic").read_bytes())
    for item_id, item in file.items.items():
        item.properties = [entry for entry in item.properties if entry[0] != b"colr"]
        item.properties += [(b"colr", colr, False)] * (item_id != file.primary)
    Path("in.heic").write_bytes(items.to_bytes(file))
    assert not cli("inpaint", "in.heic", "--box", "1,1,5,5", "-o", "out.heic").stderr
    info = open_heif("out.heic").info
    if color_type == b"prof":
        assert info["icc_profile"] == PROFILE
    else:
        points = info["nclx_profile"]
        assert (points["color_primaries"], points["transfer_characteristics"]) == (12, 18)


@pytest.mark.parametrize("output", ["out.png", "out.heic", "out.avif"])
def test_premultiplied_alpha_retains_displayed_colors(cli, output):
    write_heic("in.heic", np.full((48, 64, 4), (100, 60, 20, 128), np.uint8), "RGBa", quality=95)
    run_fill(cli, "in.heic", output)
    if output == "out.heic":
        displayed = np.asarray(open_heif(output).to_pillow().convert("RGBA"))
    else:
        displayed = imagecodecs.imread(output)
    assert np.abs(displayed - np.array([199, 120, 40, 128])).max() < 7


@requires_program("avifenc")
@pytest.mark.parametrize("flags", ["-d 10 -y 420", "-d 12 -y 444", "-d 8 -y 444", "-d 10 -y 400"])
def test_ffmpeg_reads_hdr_code_points_of_avif(cli, flags):
    run_command(f"avifenc -s 10 {flags} --cicp 9/16/9 photo.png in.avif")
    run_fill(cli, "in.avif", "out.avif")
    with av.open("out.avif") as file:
        frame = next(file.decode(video=0))
    assert (frame.color_primaries, frame.color_trc) == (9, 16)


@pytest.mark.parametrize("suffix", [".heic", ".avif"])
@pytest.mark.parametrize("level", [40, 60])
def test_output_size_is_close_to_input_size(cli, suffix, level):
    large, source = (
        np.tile(load_photograph("astronaut"), (2, 2, 1))[:800, :800],
        Path("in" + suffix),
    )
    if suffix == ".heic":
        write_heic(
            source, np.ascontiguousarray(large), quality=level, enc_params={"preset": "fast"}
        )
    else:
        source.write_bytes(imagecodecs.avif_encode(np.ascontiguousarray(large), level, speed=8))
    cli("inpaint", source, "--box", "1,1,5,5", "-o", "out" + suffix)
    assert 0.8 < Path("out" + suffix).stat().st_size / source.stat().st_size < 1.4


@pytest.mark.parametrize("name", ["cut.heic", "cut.avif"])
@pytest.mark.parametrize("fraction", [0.02, 0.2, 0.9])
def test_truncated_file_is_rejected(cli, name, fraction):
    run_fill(cli, "photo.png", name)
    Path(name).write_bytes(Path(name).read_bytes()[: int(Path(name).stat().st_size * fraction)])
    assert_rejected(cli, name, "out.png", f"cannot read {name}")


@requires_native_allocator
def test_decompression_bomb_error_names_max_bytes(cli):
    for name in ("bomb.heic", "bomb.avif"):
        run_fill(cli, "photo.png", name)
        content = Path(name).read_bytes()
        offset = content.index(b"ispe") + 8
        Path(name).write_bytes(
            content[:offset] + struct.pack(">II", 60_000, 60_000) + content[offset + 8 :]
        )
    assert collect_errors_with_memory_limit("bomb*").count("raise max_bytes") == 2


@requires_program("avifenc")
def test_avif_grid_whose_equal_tiles_use_one_extent(cli, rng):
    tile = rng.integers(0, 256, (64, 64, 3), np.uint8)
    Image.fromarray(image := np.tile(tile, (3, 3, 1))).save("tiles.png")
    run_command("avifenc --speed 10 --lossless --grid 3x3 tiles.png in.avif")
    assert Path("in.avif").stat().st_size < 2 * tile.nbytes
    cli("inpaint", "in.avif", "--box", "0,0,1,1", "-o", "out.png")
    assert np.array_equal(read_pixels("out.png")[1:], image[1:])
