"""TIFFs from scanners, fax machines and microscopes, and other files with a low bit depth."""

import re
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

import ftcv
from file_support import MASK, PHOTO, WHITE, assert_rejected, read_pixels, run_fill

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
GRAY = PHOTO[..., 1]
BOX = ["--box", "3,2,9,5"]


def write_pages(name, *pages):
    with tifffile.TiffWriter(name) as writer:
        for samples, settings in pages:
            writer.write(samples, metadata=None, **settings)


def read_pages(name):
    with tifffile.TiffFile(name) as file:
        return [(page.asarray(), page.resolution, page.tags.valueof(274)) for page in file.pages]


def test_orientation_resolution_and_size_apply_per_page(cli):
    rotated = {"extratags": [(274, "H", 1, 6, False)], "resolution": (200, 100)}
    write_pages(
        "in.tif",
        (PHOTO, {"resolution": (300, 300)}),
        (PHOTO, rotated),
        (GRAY[:20] * np.uint16(256), {}),
    )
    assert not cli("inpaint", "in.tif", *BOX, "--save-mask", "m.tif", "-o", "out.tif").stderr
    upright = [PHOTO, np.rot90(PHOTO, -1), GRAY[:20] * np.uint16(256)]
    for (page, _, orientation), before, (mask, *_) in zip(
        read_pages("out.tif"), upright, read_pages("m.tif"), strict=True
    ):
        assert_array_equal(page, ftcv.inpaint(before, mask), strict=True)
        assert (orientation, np.count_nonzero(mask)) == (None, 45)
    assert [page[1] for page in read_pages("out.tif")[:2]] == [(300, 300), (100, 200)]
    cli("inpaint", "in.tif", "m.tif", "-o", "again.tif")
    assert Path("again.tif").read_bytes() == Path("out.tif").read_bytes()


def test_page_that_mask_does_not_fit_is_unchanged_and_reported(cli):
    write_pages("in.tif", (GRAY.T, {}), (PHOTO, {}))
    assert "pages of 48x64" in run_fill(cli, "in.tif", "out.tif")
    first, second = read_pages("out.tif")
    assert_array_equal(first[0], GRAY.T)
    assert_array_equal(second[0], ftcv.inpaint(PHOTO, MASK))
    assert_rejected(cli, "in.tif", "out.png", "2 pages")
    write_pages("in.tif", (GRAY.T, {}), (PHOTO[:9], {}))
    assert_rejected(cli, "in.tif", "none.tif", "does not fit")


@pytest.mark.parametrize("flag", [1, 0])
def test_film_scan_retains_infrared_page_and_drops_preview(cli, flag):
    color, infrared = PHOTO * np.uint16(257), GRAY * np.uint16(256)
    write_pages(
        "in.tif",
        (color, {}),
        (color[::2, ::2], {"subfiletype": flag}),
        (infrared, {"subfiletype": 2}),
    )
    with tifffile.TiffFile("in.tif", mode="r+b") as file:
        file.pages[2].tags[254].overwrite(4)  # the mask flag, as one scanner's software writes
    assert "preview" in run_fill(cli, "in.tif", "out.tif")
    for (page, *_), before in zip(read_pages("out.tif"), (color, infrared), strict=True):
        assert_array_equal(page, ftcv.inpaint(before, MASK))


@pytest.mark.parametrize("compression", ["group4", "group3", "tiff_ccitt", "packbits", "raw"])
@pytest.mark.parametrize("photometric", [0, 1])
def test_fax_retains_compression_and_photometric(cli, compression, photometric):
    page = np.ones(MASK.shape, bool)
    page[:, 24:30] = False
    settings = {"compression": compression, "tiffinfo": {262: photometric, 278: 20}}
    Image.fromarray(page ^ MASK).save("in.tif", **settings)
    assert not run_fill(cli, "in.tif", "out.tif")
    with Image.open("in.tif") as before, Image.open("out.tif") as after:
        properties = [(i.mode, i.info["compression"], i.tag_v2[262]) for i in (before, after)]
        assert properties[0] == properties[1]
        assert_array_equal(np.asarray(after), page)


@pytest.mark.parametrize("compression", ["group4", "group3"])
@pytest.mark.parametrize("rows", [3000, 200])
def test_fax_with_too_few_rows_is_rejected(cli, compression, rows):
    Image.fromarray(GRAY > 120).save("in.tif", compression=compression)
    with tifffile.TiffFile("in.tif", mode="r+b") as file:
        for code in (257, 278):
            file.pages[0].tags[code].overwrite(rows)
    assert_rejected(cli, "in.tif", "out.tif", "cannot read")


@pytest.mark.parametrize("suffix", [".png", ".bmp", ".pbm"])
def test_other_bilevel_files_stay_bilevel(cli, suffix):
    Image.fromarray(GRAY > 120).save("in" + suffix)
    assert not run_fill(cli, "in" + suffix, "out" + suffix)
    assert_array_equal(read_pixels("out" + suffix)[~MASK], GRAY[~MASK] > 120, strict=True)


@pytest.mark.parametrize("bits", [2, 4, 6, 12])
def test_packed_samples_retain_bit_depth_and_compression(cli, bits):
    levels = (GRAY * np.uint16(257) >> (16 - bits)).astype("u1" if bits < 8 else "u2")
    with rasterio.open(
        "in.tif", "w", "GTiff", 64, 48, 1, dtype=levels.dtype, nbits=bits, compress="lzw"
    ) as raster:
        raster.write(levels, 1)
    run_fill(cli, "in.tif", "out.tif", "--method", "spline")
    run_fill(cli, "in.tif", "out.png")
    white = 255 if bits < 8 else 65535
    assert_array_equal(
        read_pixels("out.png")[~MASK], np.rint(levels[~MASK] / (2**bits - 1) * white)
    )
    with rasterio.open("out.tif") as raster:
        assert raster.tags(1, ns="IMAGE_STRUCTURE")["NBITS"] == str(bits)
        assert raster.compression.name == "lzw"
        assert_array_equal(raster.read(1)[~MASK], levels[~MASK])


@pytest.mark.parametrize("max_value", [100, 4095])
@pytest.mark.parametrize("magic", ["P5", "P2"])
def test_pgm_retains_maxval_and_samples(cli, max_value, magic):
    levels = (GRAY.astype(int) * max_value // 255).astype(">u2" if max_value > 255 else "u1")
    body = levels.tobytes() if magic == "P5" else " ".join(map(str, levels.ravel())).encode()
    Path("in.pgm").write_bytes(f"{magic}\n# lab 3\n64 48\n{max_value}\n".encode() + body)
    assert not run_fill(cli, "in.pgm", "out.pgm")
    header = f"P5\n# lab 3\n64 48\n{max_value}\n".encode()
    filled = ftcv.inpaint(levels.astype(int), MASK).astype(levels.dtype)
    assert Path("out.pgm").read_bytes() == header + filled.tobytes()
    run_fill(cli, "in.pgm", "out.png")
    assert np.abs(read_pixels("out.png").astype(int) - read_pixels("out.pgm")).max() <= 1


def test_fourth_band_is_not_converted_to_alpha(cli):
    tifffile.imwrite("in.tif", np.dstack([PHOTO, GRAY]), photometric="rgb", extrasamples=[0])
    for output in ("out.png", "out.webp", "out.avif"):
        assert_rejected(cli, "in.tif", output, "infrared")


def write_ome(name, *files):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{file}">urn:uuid:{z}</UUID></TiffData>'
        for z, file in enumerate(files)
    )
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:0"><Image ID="Image:0" Name="Zelle"><Pixels ID="Pixels:0" Type="uint8" '
        f'DimensionOrder="XYZCT" SizeX="64" SizeY="48" SizeZ="{len(files)}" SizeC="1" SizeT="1">'
        f'<Channel ID="Channel:0:0" SamplesPerPixel="1"/>{planes}</Pixels></Image></OME>'
    )
    tifffile.imwrite(name, GRAY, description=xml, metadata=None)


def test_ome_xml_refers_to_output_file(cli):
    write_ome("in.ome.tif", "in.ome.tif")
    assert not run_fill(cli, "in.ome.tif", "a & b.ome.tif")
    with tifffile.TiffFile("a & b.ome.tif") as file:
        xml = file.ome_metadata
        assert_array_equal(file.series[0].asarray(), ftcv.inpaint(GRAY, MASK))
    assert re.findall('FileName="(.*?)"', xml) == ["a &amp; b.ome.tif"]
    (urn,) = set(re.findall(r"urn:uuid:[\w-]+", xml))
    assert urn != "urn:uuid:0"
    write_ome("in.ome.tif", "in.ome.tif", "other.ome.tif")
    assert_rejected(cli, "in.ome.tif", "out.ome.tif", "OME set")


@pytest.mark.parametrize(
    ("kind", "axes"), [("imagej", "ZCYX"), ("imagej", "TZCYX"), ("ome", "CZYX")]
)
@pytest.mark.parametrize("mask_axes", ["ZYX", "all"])
def test_stack_is_filled_along_declared_spatial_axes(cli, rng, kind, axes, mask_axes):
    sizes = {"T": 3, "Z": 5, "C": 2, "Y": 48, "X": 64}
    stack = rng.integers(0, 999, [sizes[axis] for axis in axes], np.uint16)
    mask = np.zeros((5, 48, 64), np.uint8)
    mask[2] = WHITE
    full_mask = np.broadcast_to(
        mask.reshape([sizes[a] if a in "ZYX" else 1 for a in axes]), stack.shape
    )
    spacing = (
        {"spacing": 3.0}
        if kind == "imagej"
        else {f"PhysicalSize{a}": 3.0 if a == "Z" else 1.0 for a in "XYZ"}
    )
    tifffile.imwrite(
        "in.tif",
        stack,
        **{kind: True},
        photometric="minisblack",
        metadata={"axes": axes, **spacing},
    )
    tifffile.imwrite("m.tif", mask if mask_axes == "ZYX" else full_mask, photometric="minisblack")
    assert not cli("inpaint", "in.tif", "m.tif", "--axes", "0,1,2", "-o", "out.tif").stderr
    expected = ftcv.inpaint(
        stack, full_mask, axes=[axes.index(a) for a in "ZYX"], spacing=(3, 1, 1)
    )
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), expected)
        offsets = [page.dataoffsets[0] for page in file.pages]
    assert set(np.diff(offsets)) == {48 * 64 * 2}  # ImageJ requires contiguous pages


def test_channel_pages_are_filled_independently(cli):
    channels = np.stack([GRAY, ~GRAY])
    tifffile.imwrite("in.tif", channels, imagej=True, metadata={"axes": "CYX"})
    cli("inpaint", "in.tif", "mask.png", "--axes", "0,1,2", "-o", "out.tif")
    assert_array_equal(tifffile.imread("out.tif"), ftcv.inpaint(channels, MASK, axes=(1, 2)))
