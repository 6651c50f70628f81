"""All metadata is either copied or reported as lost, as verified with ExifTool."""

import base64
import io
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from file_support import (
    PHOTO,
    PROFILE,
    assert_rejected,
    make_png_chunk,
    read_tags_of_files,
    requires_program,
    run_command,
    run_exiftool,
    run_fill,
)

pytestmark = requires_program("exiftool")
CREDIT = "© Åsa's studio, Zürich"
TAGS = {
    "EXIF:Copyright": CREDIT,
    "EXIF:Make": "Maker",
    "EXIF:ExposureTime": 0.004,
    "EXIF:UserComment": "naïve",
    "EXIF:GPSLatitude": 47.5,
    "EXIF:WhitePoint": "0.3127 0.329",
    "XMP:Title": "Hafen",
}
SUFFIXES = [".jpg", ".png", ".webp", ".tif", ".heic", ".avif"]


def write_jpeg_with_segment(marker, body, trailer=b""):
    Image.fromarray(PHOTO).save(buffer := io.BytesIO(), "JPEG")
    content, segment = buffer.getvalue(), struct.pack(">BBH", 255, marker, len(body) + 2) + body
    Path("in.jpg").write_bytes(content[:20] + segment + content[20:] + trailer)


@pytest.mark.parametrize("order", ["II", "MM"])
@pytest.mark.parametrize("source", SUFFIXES[:4])
def test_tags_convert_to_every_format_without_warning(cli, source, order):
    if source == ".tif":
        tifffile.imwrite("in.tif", PHOTO, byteorder="<>"[order == "MM"], iccprofile=PROFILE)
    else:
        Image.fromarray(PHOTO).save("in" + source, icc_profile=PROFILE)
    tags = [f"-{name}={value}" for name, value in TAGS.items()]
    run_command(
        ["exiftool", "-overwrite_original", f"-ExifByteOrder={order}", *tags, "in" + source]
    )
    outputs = ["out" + suffix for suffix in SUFFIXES]
    for output in outputs:
        assert not run_fill(cli, "in" + source, output), output
    output_tags = read_tags_of_files(outputs, "-G", "-b", "-all", "-ICC_Profile")
    for output, actual in zip(outputs, output_tags, strict=True):
        assert {name: actual.get(name) for name in TAGS} == TAGS, output
        (profile,) = (value for name, value in actual.items() if name.endswith(":ICC_Profile"))
        assert base64.b64decode(profile.removeprefix("base64:")) == PROFILE, output
        assert "ExifTool:Warning" not in actual, output


@pytest.mark.parametrize("output", ["out.jpg", "out.tif", "out.png"])
def test_iptc_is_retained_or_reported(cli, output):
    Image.fromarray(PHOTO).save("in.jpg")
    run_command("exiftool -overwrite_original -IPTC:Caption-Abstract=Harbour in.jpg")
    stderr = run_fill(cli, "in.jpg", output)
    is_retained = run_exiftool(output).get("Caption-Abstract") == "Harbour"
    assert (is_retained, "IPTC" in stderr) == (output != "out.png", output == "out.png")


def test_exif_thumbnail_is_removed_and_other_tags_are_retained(cli):
    Image.fromarray(PHOTO).save("in.jpg")
    Image.fromarray(PHOTO[::2, ::2]).save("small.jpg")
    run_command("exiftool -overwrite_original -Make=Maker -ThumbnailImage<=small.jpg in.jpg")
    assert "preview" in run_fill(cli, "in.jpg", "out.jpg")
    actual = run_exiftool("out.jpg")
    assert (actual["Make"], "ThumbnailImage" in actual) == ("Maker", False)


@pytest.mark.parametrize(
    ("marker", "body", "name"),
    [
        (0xE1, b"FLIR\0\1\0\0FFF\0", "thermal data"),
        (0xEB, b"JP\0\1\0\0\0\1\0\0\0\x20jumbc2pa", "C2PA"),
        (0xE1, b"http://ns.adobe.com/xmp/extension/\0" + bytes(40), "extended XMP"),
        (0xE7, b"Acme telemetry\0\1\2", "APP7 Acme telemetry"),
        (0xE9, b"\1\7\1\7", "APP9"),
    ],
)
def test_omitted_segment_is_reported(cli, marker, body, name):
    write_jpeg_with_segment(marker, body)
    assert name in run_fill(cli, "in.jpg", "out.jpg")
    assert body not in Path("out.jpg").read_bytes()


@pytest.mark.parametrize(
    ("namespace", "properties", "trailer", "name"),
    [
        (
            "http://ns.google.com/photos/1.0/camera/",
            ' n:MotionPhoto="1" n:MotionPhotoVersion="1">',
            b"\0\0\0\x18ftypmp42" + bytes(99),
            "motion photo's video",
        ),
        (
            "http://ns.google.com/photos/1.0/container/",
            '><n:Directory><rdf:Seq><rdf:li><n:Item n:Length="9"/>'
            "</rdf:li></rdf:Seq></n:Directory>",
            b"\xff\xd8\xff\xe1http://ns.adobe.com/hdr-gain-map/1.0/\xff\xd9",
            "gain map",
        ),
        ("http://ns.adobe.com/hdr-gain-map/1.0/", ' n:Version="1.0">', b"more", "bytes after"),
    ],
)
def test_xmp_references_to_removed_data_are_removed(cli, namespace, properties, trailer, name):
    xmp = (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description '
        f'xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmlns:n="{namespace}" xmp:Rating="4"{properties}'
        "</rdf:Description></rdf:RDF></x:xmpmeta>"
    )
    write_jpeg_with_segment(0xE1, b"http://ns.adobe.com/xap/1.0/\0" + xmp.encode(), trailer)
    assert len(run_exiftool("in.jpg", "-XMP:all")) > 2
    assert name in run_fill(cli, "in.jpg", "out.jpg")
    assert run_exiftool("out.jpg", "-XMP:all", "-Warning") == {"SourceFile": "out.jpg", "Rating": 4}
    assert Path("out.jpg").read_bytes().endswith(b"\xff\xd9")


@pytest.mark.parametrize(
    "suffix", [".png", ".jpg", ".webp", ".tif", ".bmp", ".gif", ".ppm", ".npy"]
)
def test_trailer_is_reported_unless_it_is_padding(cli, suffix):
    source, output = Path("in" + suffix), "out" + suffix.replace("gif", "png")
    np.save(source, PHOTO) if suffix == ".npy" else Image.fromarray(PHOTO).save(source)
    source.write_bytes(source.read_bytes() + bytes(6))
    assert not run_fill(cli, source, output)
    source.write_bytes(source.read_bytes() + b"an older picture" * 9)
    assert "bytes after" in run_fill(cli, source, output, "--force")


def test_only_known_png_chunks_are_copied(cli):
    content = Path("photo.png").read_bytes()
    retained = (
        make_png_chunk(b"tEXt", b"Author\0Caf\xe9")
        + make_png_chunk(b"sBIT", b"\5\6\5")
        + make_png_chunk(b"tIME", bytes(7))
    )
    Path("in.png").write_bytes(
        content[:33] + retained + make_png_chunk(b"mkBT", b"layers") + content[33:]
    )
    assert run_fill(cli, "in.png", "out.png").endswith("does not keep: the chunk mkBT\n")
    assert retained in Path("out.png").read_bytes()
    assert "the text Author" in run_fill(cli, "in.png", "out.jpg")


def test_bmp_profile_is_retained_or_reported(cli):
    rows = PHOTO[::-1, :, ::-1].tobytes()
    header = struct.pack(
        "<IiiHH24x16x4s52xII4x", 124, 64, 48, 1, 24, b"DEBM", 124 + len(rows), len(PROFILE)
    )
    start = struct.pack("<2sI4xI", b"BM", 138 + len(rows) + len(PROFILE), 138)
    Path("in.bmp").write_bytes(start + header + rows + PROFILE)
    assert run_command("exiftool -b -ICC_Profile in.bmp") == PROFILE
    assert "ICC profile" in run_fill(cli, "in.bmp", "out.bmp")
    assert not run_fill(cli, "in.bmp", "out.png")
    assert run_command("exiftool -b -ICC_Profile out.png") == PROFILE


def test_private_tiff_tag_is_retained_or_reported(cli):
    tifffile.imwrite("in.tif", PHOTO, extratags=[(65001, "2I", 2, (1, 3, 2, 7), True)])
    assert not run_fill(cli, "in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].tags[65001].value == (1, 3, 2, 7)
    assert "the TIFF tag 65001" in run_fill(cli, "in.tif", "out.png")


def test_sidecar_is_reported_unless_it_also_applies_to_output(cli):
    Path("photo.xmp").write_text("<x/>")
    assert "the .xmp file" in run_fill(cli, "photo.png", "out.png")
    assert not run_fill(cli, "photo.png", "photo.webp")


def test_fill_bytes_before_jpeg_marker_are_accepted(cli):
    write_jpeg_with_segment(0xFE, b"a comment")
    Path("in.jpg").write_bytes(Path("in.jpg").read_bytes()[:-1] + b"\xff\xff\xd9")
    assert not run_fill(cli, "in.jpg", "out.jpg")
    assert run_exiftool("out.jpg")["Comment"] == "a comment"


@pytest.mark.parametrize(
    ("name", "start", "advice"),
    [
        ("a.cr2", b"II*\0\x10\0\0\0CR\2\0", "rawpy"),
        ("a.cr3", b"\0\0\0\x18ftypcrx ", "camera raw"),
        ("a.raf", b"FUJIFILMCCD-RAW 0201", "camera raw"),
        ("a.jxl", b"\xff\x0a", "JPEG XL"),
        ("a.png", b"\0\0\0\x0cJXL \r\n\x87\n", "imagecodecs"),
        ("a.exr", b"v/1\1", "OpenEXR"),
        ("a.fits", b"SIMPLE  =", "astropy"),
        ("a.nc", b"CDF\1", "NetCDF"),
        ("a.nc", b"\x89HDF\r\n\x1a\n", "xarray"),
    ],
)
def test_unsupported_format_error_names_format_or_reader(cli, name, start, advice):
    Path(name).write_bytes(start + bytes(200))
    assert_rejected(cli, name, "out.tif", advice)


@pytest.mark.parametrize("name", ["a.nef", "renamed.tif"])
def test_raw_file_with_tiff_thumbnail_is_rejected(cli, name):
    with tifffile.TiffWriter(name) as writer:
        writer.write(PHOTO, subfiletype=1, subifds=1, metadata=None)
        writer.write(np.zeros((96, 128), "u2"), photometric="cfa", metadata=None)
    assert_rejected(cli, name, "out.tif", "camera raw")
