"""An HDR photograph retains its gain map, in which the masked region is filled too."""

import io
import re
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageOps

from file_support import requires_program, run_exiftool
from ftcv._formats.heif import items

PHOTO = np.full((128, 192, 3), 120, np.uint8)
PHOTO[32:48, 128:160] = 250
CLEAN_GAINS = np.add.outer(np.arange(64), np.arange(96)).astype(np.uint8)
GAINS = np.where(PHOTO[::2, ::2, 0] > 200, np.uint8(255), CLEAN_GAINS)
ISO = b"urn:iso:std:iso:ts:21496:-1\0\0\0\0\0"
APPLE = b"urn:com:apple:photo:2020:aux:hdrgainmap"
VIDEO = b"\0\0\0\x10ftypmp42" + bytes(range(1, 99))


def create_xmp(attributes, children=""):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" '
        'xmlns:Container="http://ns.google.com/photos/1.0/container/" '
        'xmlns:Item="http://ns.google.com/photos/1.0/container/item/" '
        f"{attributes}>{children}</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


def create_container_directory(lengths):
    entries = "".join(
        f'<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="{semantic}" '
        f'Item:Length="{length}"/></rdf:li>'
        for semantic, length in lengths.items()
    )
    return f"<Container:Directory><rdf:Seq>{entries}</rdf:Seq></Container:Directory>"


def encode_jpeg(pixels, **settings):
    Image.fromarray(pixels).save(buffer := io.BytesIO(), "JPEG", quality=95, **settings)
    return buffer.getvalue()


def pack_app2(body):
    return b"\xff\xe2" + struct.pack(">H", len(body) + 2) + body


def write_jpeg(vendor, orientation=1, trailer=b""):
    exif = Image.Exif()
    exif[274] = orientation
    if vendor == "ISO":
        secondary, primary = (
            encode_jpeg(GAINS, extra=pack_app2(ISO + b"levels")),
            {"extra": pack_app2(ISO)},
        )
    elif vendor == "Apple":
        secondary, primary = (
            encode_jpeg(GAINS, xmp=create_xmp(f'AuxiliaryImageType="{APPLE.decode()}"')),
            {},
        )
    else:
        secondary = encode_jpeg(GAINS, xmp=create_xmp('hdrgm:Version="1.0" hdrgm:GainMapMax="2"'))
        lengths = {
            "Primary": 0,
            "GainMap": len(secondary),
            **({"MotionPhoto": 9} if trailer else {}),
        }
        primary = {"xmp": create_xmp('hdrgm:Version="1.0"', create_container_directory(lengths))}
    Path("in.jpg").write_bytes(encode_jpeg(PHOTO, exif=exif, **primary) + secondary + trailer)


def extract_gain_map(name):
    """Return the second image, located through the MPF index as readers do."""
    content = Path(name).read_bytes()
    with Image.open(name) as image:
        primary, secondary = image._getmp()[0xB002]
    start = content.index(b"MPF\0") + 4 + secondary["DataOffset"]
    assert (start, start + secondary["Size"]) == (primary["Size"], len(content))
    return content[start:]


@pytest.mark.parametrize("vendor", ["Android", "Apple", "ISO"])
def test_jpeg_gain_map_is_filled_and_retained(cli, vendor):
    write_jpeg(vendor)
    assert not cli("inpaint", "in.jpg", "--box", "128,32,32,16", "-o", "out.jpg").stderr
    secondary, content = extract_gain_map("out.jpg"), Path("out.jpg").read_bytes()
    assert np.abs(np.int16(Image.open(io.BytesIO(secondary))) - CLEAN_GAINS).max() < 8
    assert {"Android": b'GainMapMax="2"', "Apple": APPLE, "ISO": b"levels"}[vendor] in secondary
    assert content.count(ISO) == 2 * (vendor == "ISO")
    if vendor == "Android":
        assert re.findall(rb'Length="(\d+)"', content) == [b"0", b"%d" % len(secondary)]
        assert content.count(b'hdrgm:Version="1.0"') == 2


@requires_program("exiftool")
def test_gain_map_follows_orientation_and_motion_video_is_removed(cli):
    write_jpeg("Android", orientation=6, trailer=VIDEO)
    stderr = cli("inpaint", "in.jpg", "--box", "80,128,16,32", "-o", "out.jpg").stderr
    assert stderr.endswith("does not keep: the motion photo's video\n")
    secondary = np.int16(Image.open(io.BytesIO(extract_gain_map("out.jpg"))))
    assert np.abs(secondary - np.rot90(CLEAN_GAINS, -1)).max() < 8
    assert run_exiftool("out.jpg")["NumberOfImages"] == 2
    assert b"MotionPhoto" not in Path("out.jpg").read_bytes()
    assert ImageOps.exif_transpose(Image.open("out.jpg")).size == (128, 192)


def test_conversion_reports_lost_gain_map(cli):
    write_jpeg("Android")
    assert "the gain map" in cli("inpaint", "in.jpg", "--box", "1,1,5,5", "-o", "out.png").stderr


def encode_heic(pixels, mode, **settings):
    buffer = io.BytesIO()
    pillow_heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), buffer, quality=80, **settings)
    return items.parse_file(buffer.getvalue())


def write_heic(quarter_turns, has_tone_map):
    file, secondary = encode_heic(PHOTO, "RGB", tile_size=64), encode_heic(GAINS, "L")
    gains = secondary.items[secondary.primary]
    gains.properties.append((b"auxC", bytes(4) + APPLE + b"\0", True))
    gains.references, gains.is_hidden = {b"auxl": [file.primary]}, True
    for item in (gains, file.items[file.primary]):
        item.properties.append((b"irot", bytes([quarter_turns]), True))
    item_id = file.add(gains)
    details = b"\0application/rdf+xml\0"
    file.add(items.Item(b"mime", details, True, b"<Headroom/>", [], {b"cdsc": [item_id]}))
    if has_tone_map:
        size = [(b"ispe", file.items[file.primary].get_property(b"ispe"), False)]
        file.add(
            items.Item(b"tmap", b"\0", False, b"levels", size, {b"dimg": [file.primary, item_id]})
        )
    Path("in.heic").write_bytes(items.to_bytes(file))


@pytest.mark.parametrize(("quarter_turns", "box"), [(0, "128,32,32,16"), (3, "80,128,16,32")])
@pytest.mark.parametrize("has_tone_map", [False, True])
def test_heic_gain_map_is_filled_and_retained(cli, quarter_turns, box, has_tone_map):
    write_heic(quarter_turns, has_tone_map)
    assert not cli("inpaint", "in.heic", "--box", box, "-o", "out.heic").stderr
    result = pillow_heif.open_heif("out.heic")
    (item_id,) = result.info["aux"][APPLE.decode()]
    gains = np.array(result.get_aux_image(item_id), np.int16)
    assert np.abs(gains - np.rot90(CLEAN_GAINS, quarter_turns)).max() < 10
    file = items.parse_file(Path("out.heic").read_bytes())
    attached = {item.data: item.references for item in file.items.values()}
    assert attached[b"<Headroom/>"] == {b"cdsc": [item_id]}
    assert attached.get(b"levels") == ({b"dimg": [file.primary, item_id]} if has_tone_map else None)
    assert (b"altr" in Path("out.heic").read_bytes()) == has_tone_map


def test_avif_gain_map_has_the_properties_that_libavif_requires(cli):
    file, secondary = (
        items.parse_file(imagecodecs.avif_encode(image, 90, primaries=2, transfer=2))
        for image in (PHOTO, GAINS)
    )
    base, gains = file.items[file.primary], secondary.items[secondary.primary]
    for item in (base, gains):
        item.properties += [(b"pasp", struct.pack(">II", 4, 3), False), (b"irot", b"\1", True)]
    size = [(b"ispe", base.get_property(b"ispe"), False)]
    inputs = {b"dimg": [file.primary, file.add(gains)]}
    file.add(items.Item(b"tmap", b"\0", False, b"levels", size, inputs))
    Path("in.avif").write_bytes(items.to_bytes(file))
    cli("inpaint", "in.avif", "--box", "32,32,16,32", "-o", "out.avif")
    result = items.parse_file(Path("out.avif").read_bytes()).items
    (tone_map,) = (item for item in result.values() if item.item_type == b"tmap")
    base, gains = (result[item_id] for item_id in tone_map.references[b"dimg"])
    assert gains.get_property(b"pasp") == base.get_property(b"pasp") == struct.pack(">II", 3, 4)
    assert gains.get_property(b"colr")[:8] == b"nclx\0\2\0\2"
