"""The EXIF MakerNote, whose offsets must remain valid for ExifTool."""

import io
import struct
from pathlib import Path

import pytest
from PIL import Image

from file_support import PHOTO, read_tags_of_files, requires_program, run_exiftool, run_fill

pytestmark = requires_program("exiftool")

OWNER = b"Some owner of a camera".ljust(32, b"\0")


def pack_ifd(offset, entries):
    """Serialize (tag, type, bytes or integer) entries, followed by their values."""
    start, table, values = offset + 6 + 12 * len(entries), b"", b""
    for tag, field_type, value in entries:
        is_number = isinstance(value, int)
        count, value_offset = (1, value) if is_number else (len(value), start + len(values))
        table += struct.pack("<HHII", tag, field_type, count, value_offset)
        values += b"" if is_number else value
    return struct.pack("<H", len(entries)) + table + bytes(4) + values


def write_photograph(offset, preview=b""):
    """Write a Canon-style MakerNote, whose offsets are relative to the start of the EXIF."""
    note = pack_ifd(offset, [(9, 2, OWNER), (0x7777, 7, preview + bytes(8))])
    exif_ifd = struct.pack("<HHHII4x", 1, 37500, 7, len(note), offset)
    ifd0 = pack_ifd(8, [(271, 2, b"Canon\0"), (274, 3, 6), (34665, 4, 60)])
    content = ((b"II*\0\x08\0\0\0" + ifd0).ljust(60, b"\0") + exif_ifd).ljust(offset, b"\0") + note
    Image.fromarray(PHOTO.swapaxes(0, 1)).save("in.jpg", exif=b"Exif\0\0" + content, dpi=(99, 99))


@pytest.mark.parametrize("offset", [78, 5001])
@pytest.mark.parametrize("output", ["out.jpg", "out.png", "out.webp", "out.heic", "out.tif"])
def test_maker_note_survives_round_trip_through_every_format(cli, offset, output):
    write_photograph(offset)
    assert not run_fill(cli, "in.jpg", output)
    assert not run_fill(cli, output, "again.jpg")
    for tags in read_tags_of_files(["in.jpg", output, "again.jpg"]):
        assert tags["OwnerName"] == OWNER.rstrip(b"\0").decode()
        assert "maker" not in tags.get("Warning", "").lower()


def test_maker_note_preview_is_removed(cli):
    Image.fromarray(PHOTO).save(preview := io.BytesIO(), "JPEG")
    write_photograph(200, preview.getvalue())
    assert "preview" in run_fill(cli, "in.jpg", "out.jpg")
    assert run_exiftool("out.jpg")["OwnerName"].startswith("Some")
    assert preview.getvalue()[-200:] not in Path("out.jpg").read_bytes()


def test_maker_note_beyond_jpeg_segment_limit_is_reported(cli):
    write_photograph(65_400)
    run_fill(cli, "in.jpg", "out.tif")
    content = Path("out.tif").read_bytes()
    Path("far.tif").write_bytes(
        content.replace(struct.pack("<I", 65_400), struct.pack("<I", len(content) + 9000))
        + bytes(9000)
        + content[65_400:65_500]
    )
    assert run_fill(cli, "far.tif", "out.jpg").endswith("does not keep: the EXIF MakerNote\n")
    assert run_exiftool("out.jpg")["Make"] == "Canon"
