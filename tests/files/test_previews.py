"""No output retains a preview of the original, in any metadata that can hold one."""

import base64
import io
import itertools
import json
import struct
import zlib
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, PngImagePlugin

from clip_support import encode_clip, probe_clip
from dicom_support import write_slices
from file_support import MASK, PHOTO, make_png_chunk, requires_program, run_fill
from ftcv._formats import boxes
from ftcv._formats.heif import items

THUMBNAIL = np.random.default_rng(0).integers(1, 256, (24, 32, 3), np.uint8)
RAW = THUMBNAIL.tobytes()
Image.fromarray(THUMBNAIL).save(_buffer := io.BytesIO(), "JPEG", quality=95)
JPEG = _buffer.getvalue()
BASE64 = base64.b64encode(JPEG)
TEXTS = {
    "base64": BASE64,
    "wrapped": base64.encodebytes(JPEG),
    "URL-safe": base64.urlsafe_b64encode(JPEG),
    "JSON": json.dumps({"image": base64.encodebytes(JPEG).decode()}).replace("/", "\\/").encode(),
    "hexadecimal": RAW.hex().encode(),
    "UTF-16": BASE64.decode().encode("utf-16-le"),
}
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description hdrgm:Version="1.0" '
    b'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" a:Copy="%b"/></x:xmpmeta>' % BASE64
)
# Bytes from the middle of each form, which every text form has without a line break.
FRAGMENTS = [RAW[900:916], JPEG[900:916], *(text[924:936] for text in TEXTS.values())]


def save_photo(name, **settings):
    Image.fromarray(PHOTO).save(name, **settings)
    return name


def save_animation(name, **settings):
    return save_photo(name, save_all=True, append_images=[Image.fromarray(~PHOTO)], **settings)


def embed_in_exif(name, tag, value, save=save_photo):
    exif = Image.Exif()
    (exif.get_ifd(0x8769) if tag > 37000 else exif)[tag] = value
    return save(name, exif=exif.tobytes())


def embed_in_maker_note(header, order, base):
    """Write a MakerNote whose offsets are relative to its byte `base`."""
    start = len(header) + 2 + 12 * 12 + 4 - base
    fields = [
        (1, 2, 8, start),
        *((tag, 4, 1, 0) for tag in range(2, 12)),
        (12, 7, len(RAW), start + 8),
    ]
    table = struct.pack(f"{order}H{'HHII' * 12}4x", 12, *itertools.chain(*fields))
    return embed_in_exif("in.jpg", 37500, header + table + b"Serial1\0" + RAW)


def embed_in_segment(marker, body):
    content = Path(save_photo("in.jpg")).read_bytes()
    segment = struct.pack(">BBH", 255, marker, len(body) + 2) + body
    Path("in.jpg").write_bytes(content[:20] + segment + content[20:])
    return "in.jpg"


def embed_in_iptc(record, number, value):
    datasets = b"\x1c\2\x78\0\4Port" + struct.pack(">BBBH", 28, record, number, len(value)) + value
    header = struct.pack(">4sHHI", b"8BIM", 0x404, 0, len(datasets))
    return embed_in_segment(0xED, b"Photoshop 3.0\0" + header + datasets)


def embed_in_gain_map():
    gain_map = Path(save_photo("gains.jpg", xmp=XMP)).read_bytes()
    Path("in.jpg").write_bytes(Path(save_photo("in.jpg")).read_bytes() + gain_map)
    return "in.jpg"


def embed_in_png_text(text):
    (info := PngImagePlugin.PngInfo()).add(b"tEXt", b"Copy\0" + text)
    return save_photo("in.png", pnginfo=info)


def embed_in_png_chunk():
    content = Path(save_photo("in.png")).read_bytes()
    Path("in.png").write_bytes(content[:33] + make_png_chunk(b"prVW", RAW) + content[33:])
    return "in.png"


def append_preview(name):
    Path(name).write_bytes(Path(save_photo(name)).read_bytes() + JPEG)
    return name


def embed_in_netpbm():
    comments = b"".join(b"#" + line for line in TEXTS["wrapped"].splitlines(keepends=True))
    Path("in.ppm").write_bytes(b"P6\n" + comments + b"64 48\n255\n" + PHOTO.tobytes())
    return "in.ppm"


def embed_in_tiff_tag(code, kind, value):
    tifffile.imwrite("in.tif", PHOTO, metadata=None, extratags=[(code, kind, len(value), value)])
    return "in.tif"


def embed_in_gdal_metadata():
    grid = {"width": 64, "height": 48, "transform": rasterio.Affine.scale(2, -2)}
    with rasterio.open("in.tif", "w", "GTiff", count=1, dtype="uint8", **grid) as raster:
        raster.write(PHOTO[..., 0], 1)
        raster.update_tags(thumbnail=BASE64.decode())
    return "in.tif"


def embed_in_sidecar(name):
    xml = b'<PAMDataset><Metadata><MDI key="copy">%b</MDI></Metadata></PAMDataset>' % BASE64
    Path(f"{name}.aux.xml").write_bytes(xml)
    return save_photo(name)


def embed_in_heif(target, kind, details, data):
    """Add an item that describes the primary image or its gain map."""
    file = items.parse_file(Path(save_photo("in.avif")).read_bytes())
    gains = items.parse_file(Path("in.avif").read_bytes()).items[file.primary]
    gains.properties.append((b"auxC", bytes(4) + b"urn:com:apple:aux:hdrgainmap\0", True))
    gains.references, gains.is_hidden = {b"auxl": [file.primary]}, True
    item_ids = {"image": file.primary, "gain map": file.add(gains)}
    file.add(items.Item(kind, details, True, data, [], {b"cdsc": [item_ids[target]]}))
    Path("in.avif").write_bytes(items.to_bytes(file))
    return "in.avif"


def embed_in_dicom(change):
    write_slices("ct", np.int16(PHOTO[None, ..., 0]), change=change)
    return Path("ct/IM1.dcm").rename("in.dcm").name


def add_private_element(vr, value, dataset):
    dataset.private_block(0x0071, "Acme", create=True).add_new(1, vr, value)


def add_icon(dataset):
    dataset.IconImageSequence = [icon := pydicom.Dataset()]
    icon.add_new("PixelData", "OB", RAW)


def embed_in_nifti(content):
    image = nibabel.Nifti1Image(PHOTO[..., 0], np.eye(4))
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", content))
    image.to_filename("in.nii")
    return "in.nii"


def embed_in_video(name, settings):
    Path("cover.jpg").write_bytes(JPEG)
    Path("cover.raw").write_bytes(RAW)
    chapter = b";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=9\ncover=%b\n"
    Path("chapters").write_bytes(chapter % BASE64.rstrip(b"="))
    encode_clip(name, f"{settings.format(text=BASE64.decode())} -pix_fmt:v:0 yuv420p")
    return name


def embed_in_video_box():
    content = Path(embed_in_video("in.mp4", "")).read_bytes()
    Path("in.mp4").write_bytes(content + boxes.pack_box(b"THMB", JPEG))
    return "in.mp4"


XMP_ITEM = b"mime", b"\0application/rdf+xml\0", XMP
STILLS = {
    **{f"JPEG comment, {name}": partial(embed_in_segment, 0xFE, t) for name, t in TEXTS.items()},
    **{f"XMP of {name}": partial(save_photo, name, xmp=XMP) for name in ("in.jpg", "in.webp")},
    "JPEG comment, raw": partial(embed_in_segment, 0xFE, RAW),
    "JPEG segment": partial(embed_in_segment, 0xE9, RAW),
    "JFIF extension": partial(embed_in_segment, 0xE0, b"JFXX\0\x10" + JPEG),
    "JPEG gain map": embed_in_gain_map,
    "IPTC preview": partial(embed_in_iptc, 2, 202, RAW),
    "IPTC caption": partial(embed_in_iptc, 2, 120, BASE64),
    "EXIF description": partial(embed_in_exif, "in.jpg", 270, BASE64.decode()),
    "EXIF comment": partial(embed_in_exif, "in.png", 37510, b"UNICODE\0" + TEXTS["UTF-16"]),
    "EXIF private tag": partial(embed_in_exif, "in.webp", 60000, RAW),
    "EXIF of an animation": partial(embed_in_exif, "in.webp", 60000, RAW, save_animation),
    "MakerNote, unknown": partial(embed_in_exif, "in.jpg", 37500, b"ACME\0\0" + RAW),
    "MakerNote, Fujifilm": partial(embed_in_maker_note, b"FUJIFILM\x0c\0\0\0", "<", 0),
    "MakerNote, Nikon": partial(embed_in_maker_note, b"Nikon\0\2\x10\0\0MM\0*\0\0\0\x08", ">", 10),
    "PNG text": partial(embed_in_png_text, TEXTS["URL-safe"]),
    "PNG text, raw": partial(embed_in_png_text, RAW),
    "PNG chunk": embed_in_png_chunk,
    "GIF comment": partial(save_animation, "in.gif", comment=BASE64),
    "Netpbm comments": embed_in_netpbm,
    **{f"end of {name}": partial(append_preview, name) for name in ("in.jpg", "in.png", "in.bmp")},
    "TIFF description": partial(embed_in_tiff_tag, 270, "s", BASE64),
    "TIFF bytes": partial(embed_in_tiff_tag, 65100, "B", RAW),
    "TIFF shorts": partial(embed_in_tiff_tag, 65100, "H", np.frombuffer(RAW, "<u2").tolist()),
    "GDAL metadata": embed_in_gdal_metadata,
    **{f"sidecar of {name}": partial(embed_in_sidecar, name) for name in ("in.png", "in.tif")},
    "HEIF XMP": partial(embed_in_heif, "image", *XMP_ITEM),
    "HEIF gain map XMP": partial(embed_in_heif, "gain map", *XMP_ITEM),
    "HEIF gain map EXIF": partial(embed_in_heif, "gain map", b"Exif", b"\0", bytes(4) + JPEG),
    "DICOM icon": partial(embed_in_dicom, add_icon),
    "DICOM private bytes": partial(embed_in_dicom, partial(add_private_element, "OB", RAW)),
    "DICOM private text": partial(
        embed_in_dicom, partial(add_private_element, "UT", BASE64.decode())
    ),
    "DICOM comment": partial(
        embed_in_dicom, lambda file: setattr(file, "ImageComments", BASE64.decode())
    ),
    "NIfTI extension": partial(embed_in_nifti, JPEG),
}
VIDEOS = {
    "attachment": partial(
        embed_in_video, "in.mkv", "-attach cover.raw -metadata:s:t mimetype=font/ttf"
    ),
    "cover": partial(
        embed_in_video, "in.mkv", "-attach cover.jpg -metadata:s:t mimetype=image/jpeg"
    ),
    "container tag": partial(embed_in_video, "in.mp4", "-metadata comment={text}"),
    "video tag": partial(embed_in_video, "in.mkv", "-metadata:s:v cover={text}"),
    "audio tag": partial(embed_in_video, "in.mkv", "-metadata:s:a METADATA_BLOCK_PICTURE={text}"),
    "chapter tag": partial(embed_in_video, "in.mkv", "-i chapters -map_chapters 2"),
    "MP4 box": embed_in_video_box,
}


def has_preview(stem):
    content = b"".join(path.read_bytes() for path in Path().glob(f"{stem}.*"))
    return any(fragment in content for fragment in FRAGMENTS)


@pytest.mark.parametrize(
    "embed",
    [
        *(pytest.param(embed, id=name) for name, embed in STILLS.items()),
        *(
            pytest.param(embed, id=name, marks=requires_program("ffmpeg"))
            for name, embed in VIDEOS.items()
        ),
    ],
)
def test_embedded_preview_is_removed_and_reported(cli, embed):
    source = embed()
    assert has_preview("in")
    result = cli("inpaint", source, "--box", "9,9,9,9", "-o", source.replace("in", "out", 1))
    assert not has_preview("out")
    assert "does not keep" in result.stderr


@pytest.mark.parametrize("name", ["MakerNote, Fujifilm", "MakerNote, Nikon"])
def test_maker_note_retains_its_other_values(cli, name):
    run_fill(cli, STILLS[name](), "out.jpg")
    assert b"Serial1\0" in Image.open("out.jpg").getexif().get_ifd(0x8769)[37500]


def test_compressed_png_text_is_inspected(cli):
    content = Path("photo.png").read_bytes()
    text = make_png_chunk(b"zTXt", b"Copy\0\0" + zlib.compress(BASE64))
    Path("in.png").write_bytes(content[:33] + text + content[33:])
    assert "the text Copy" in run_fill(cli, "in.png", "out.png")
    assert Image.open("out.png").text == {}


@pytest.mark.parametrize(
    "text",
    ["A caption in words, " * 99, "\n".join(["=" * 72] * 9), "\\".join(map(str, range(300)))],
    ids=["prose", "separators", "numbers"],
)
def test_long_text_without_a_payload_is_retained(cli, text):
    assert not run_fill(cli, embed_in_exif("in.jpg", 270, text), "out.jpg")
    assert Image.open("out.jpg").getexif()[270] == text


def test_dicom_retains_acquisition_parameters(cli):
    def add_parameters(dataset):
        add_private_element("OB", b"SV10" + RAW, dataset)
        dataset.private_block(0x0071, "Acme").add_new(2, "FD", np.linspace(1, 2, 99).tolist())

    assert not run_fill(cli, embed_in_dicom(add_parameters), "out.dcm")
    block = pydicom.dcmread("out.dcm").private_block(0x0071, "Acme")
    assert (block[1].value, len(block[2].value)) == (b"SV10" + RAW, 99)


@requires_program("ffmpeg")
def test_matroska_retains_an_attached_font(cli):
    Path("font.ttf").write_bytes(font := b"\0\1\0\0" + bytes(range(256)) * 9)
    source = embed_in_video("in.mkv", "-attach font.ttf -metadata:s:t mimetype=font/ttf")
    assert not run_fill(cli, source, "out.mkv")
    assert font in Path("out.mkv").read_bytes()
    assert probe_clip("out.mkv", "-show_streams")["streams"][-1]["tags"]["filename"] == "font.ttf"


@pytest.mark.parametrize(
    "mask_arguments", [["mask.png"], ["--box", "13,9,29,11"]], ids=["mask", "box"]
)
@pytest.mark.parametrize("size", [(40, 30), (60, 45)])
def test_large_tiff_preview_page_is_repaired(cli, size, mask_arguments):
    image = np.where(MASK[..., None], np.uint8([0, 255, 0]), PHOTO)
    preview = np.asarray(Image.fromarray(image).resize(size, Image.Resampling.LANCZOS))
    with tifffile.TiffWriter("in.tif") as writer:
        for page in (preview, image):
            writer.write(page, metadata=None)
    assert not cli("inpaint", "in.tif", *mask_arguments, "-o", "out.tif").stderr
    result = tifffile.imread("out.tif", key=0).astype(int)
    assert (result[..., 1] - result[..., 0]).max() < 20
    assert_array_equal(result[-8:], preview[-8:])
