"""A directory of DICOM slices as one volume."""

from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from pydicom.dataelem import RawDataElement
from scipy import ndimage

import ftcv
from dicom_support import PYDICOM_SAMPLES, get_validation_errors, write_slices
from file_support import assert_rejected, requires_program
from support import make_box_mask

VOLUME = np.int16(ndimage.gaussian_filter(np.random.default_rng(1).normal(0, 4e3, (7, 48, 64)), 2))
LESION = make_box_mask(VOLUME.shape, *np.s_[2:4, 9:20, 13:42])
NAMES = ["e.dcm", "a.dcm", "g", "c.dcm", "b.dcm", "f.dcm", "d.dcm"]  # in order of increasing z
EXPECTED = ftcv.inpaint(VOLUME, LESION, axes=(0, 1, 2), spacing=(3, 0.5, 0.8))


def write_series(change=lambda index, dataset: None):
    Path("in").mkdir()
    for index, name in enumerate(NAMES):
        dataset = pydicom.dcmread(PYDICOM_SAMPLES / "CT_small.dcm")
        dataset.set_pixel_data(VOLUME[index], "MONOCHROME2", 16)
        dataset.ImagePositionPatient, dataset.PixelSpacing = [-20, 10, 5 + 3 * index], [0.5, 0.8]
        change(index, dataset)
        dataset.save_as(f"in/{name}")
    np.save("lesion.npy", LESION)


def read_slices(directory):
    return [pydicom.dcmread(f"{directory}/{name}") for name in NAMES]


@pytest.mark.parametrize("mask", ["lesion.nii.gz", "numbered", "named", "lesion.npy"])
def test_slices_are_ordered_by_position_and_pass_their_spacing(cli, mask):
    write_series()
    # As converters write it: x first, rows bottom-up, and x and y negated (LPS to RAS).
    affine = [[-0.8, 0, 0, 20], [0, 0.5, 0, -10 - 47 * 0.5], [0, 0, 3, 5], [0, 0, 0, 1]]
    nibabel.Nifti1Image(np.uint8(LESION.T[:, ::-1]), np.array(affine)).to_filename("lesion.nii.gz")
    for directory, stems in {"numbered": range(7, 14), "named": [n[0] for n in NAMES]}.items():
        Path(directory).mkdir()
        for stem, flags in zip(stems, LESION, strict=True):
            Image.fromarray(flags).save(f"{directory}/{stem}.png")
    assert not cli("inpaint", "in", mask, "--series", "-o", "out").stderr
    before, after = read_slices("in"), read_slices("out")
    assert_array_equal([item.pixel_array for item in after], EXPECTED)
    assert [item.ImagePositionPatient for item in after] == [
        item.ImagePositionPatient for item in before
    ]
    assert len({item.SeriesInstanceUID for item in before + after}) == 2
    assert len({item.SOPInstanceUID for item in before + after}) == 14


@requires_program("dciodvfy")
def test_box_marks_every_slice_and_dciodvfy_reports_no_new_error(cli):
    write_series()
    Path("in/notes.txt").write_text("not a slice")
    flags = ["--box", "13,9,29,11", "--axes", "0,1,2", "--save-mask", "saved.nii"]
    assert "notes.txt" in cli("inpaint", "in", *flags, "-o", "out").stderr
    assert_array_equal(nibabel.load("saved.nii").get_fdata(), [LESION[2]] * 7)
    assert get_validation_errors("out/a.dcm") <= get_validation_errors("in/a.dcm")


def test_rescale_slope_and_intercept_apply_per_slice():
    def rescale(index, dataset):
        dataset.RescaleSlope, dataset.RescaleIntercept = 0.5 ** (index % 3), 100 * index
        dataset.PixelData = np.int16((VOLUME[index] - 100 * index) * 2 ** (index % 3)).tobytes()

    write_series(rescale)
    ftcv.inpaint_file("in", LESION, output="out")
    values = np.array(
        [pydicom.pixels.apply_modality_lut(s.pixel_array, s) for s in read_slices("out")]
    )
    assert_array_equal(values[~LESION], VOLUME[~LESION])
    assert_allclose(values, EXPECTED, atol=2)


@pytest.mark.parametrize(
    ("keyword", "value", "message"),
    [
        ("SeriesInstanceUID", "1.2.3", "mixes series"),
        ("ImagePositionPatient", [-20, 10, 26], "has a gap: f.dcm and d.dcm are 6 mm apart"),
        ("ImagePositionPatient", [-20, 10, 5], "one position"),
        ("ImagePositionPatient", None, "d.dcm has no ImagePositionPatient"),
        ("ImageOrientationPatient", [0, 1, 0, 0, 0, -1], "d.dcm has another orientation"),
        ("Rows", 24, "differ in Rows"),
        ("PixelData", b"\0\0", "d.dcm"),
    ],
)
def test_inconsistent_series_is_rejected_with_reason(cli, keyword, value, message):
    write_series(lambda index, dataset: index == 6 and setattr(dataset, keyword, value))
    assert_rejected(cli, "in", "out", message, "--series")


def test_series_is_written_atomically(cli, monkeypatch):
    write_series()
    assert_rejected(cli, "in", "out", "--max-bytes", "--series", "--max-bytes", "20K")
    assert_rejected(cli, "in", "in", "--force", "--series")
    assert_rejected(cli, "in", ".", "holds other files", "--series", "--force")
    write = pydicom.dcmwrite

    def fail_on_last_slice(path, *arguments, **options):
        if path.name == NAMES[-1]:
            raise OSError(28, "No space left on device")
        write(path, *arguments, **options)

    with monkeypatch.context() as patches:
        patches.setattr(pydicom, "dcmwrite", fail_on_last_slice)
        assert_rejected(cli, "in", "in", "No space", "--series", "--force")
    cli("inpaint", "in", "lesion.npy", "--series", "--force", "-o", "in")
    assert_array_equal([item.pixel_array for item in read_slices("in")], EXPECTED)


@pytest.mark.parametrize("form", ["IM{}_mask", "mask-IM{}", "IM{}seg", "IM{}.dcm", "other{}"])
def test_masks_match_by_name_when_slice_positions_decrease(cli, form):
    write_slices("ct", np.tile(VOLUME, (2, 1, 1))[:12], step=-2.0)
    Path("masks").mkdir()
    for number in range(1, 13):
        Image.fromarray(LESION[2] & (number == 1)).save(f"masks/{form.format(number)}.png")
    stderr = cli("inpaint", "ct", "masks", "--series", "--save-mask", "m.npy", "-o", "out").stderr
    marked = np.flatnonzero(np.load("m.npy").any(axis=(1, 2))).tolist()
    if form.startswith("other"):
        assert (marked, "other1.png is for IM12.dcm" in stderr) == ([0], True)
    else:
        assert (marked, stderr) == ([11], "")


@pytest.mark.parametrize("is_implicit", [True, False])
def test_malformed_data_elements_are_copied_as_bytes(cli, is_implicit):
    elements = {
        0x01F10010: ("LO", b"ELSCINT1"),
        0x01F11026: ("FD", b"0.264 "),
        0x0008103E: ("LO", b"Sch\xe4del\xff"),  # neither is UTF-8, as the file claims
        0x00082111: ("ST", b"Gr\xf6\xdfe "),
    }

    def change(dataset):
        dataset.SpecificCharacterSet = "ISO_IR 192"
        if is_implicit:
            dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian

    write_slices("ct", VOLUME[:2], change=change)
    for path in Path("ct").iterdir():
        dataset = pydicom.dcmread(path)
        for tag, (vr, value) in elements.items():
            tag, vr = pydicom.tag.Tag(tag), None if is_implicit else vr
            dataset._dict[tag] = RawDataElement(tag, vr, len(value), value, 0, is_implicit, True)
        dataset.save_as(path)
    assert not cli("inpaint", "ct", "--series", "--box", "5,5,4,4", "-o", "out").stderr
    content = Path("out/IM1.dcm").read_bytes()
    assert [value.strip() in content for _, value in elements.values()] == [True] * 4


def test_undecodable_pixel_data_is_not_reported_as_truncated(cli):
    dataset = pydicom.dcmread(PYDICOM_SAMPLES / "liver_1frame.dcm")
    header = np.uint32([1, 64, *[0] * 14]).tobytes()
    dataset.PixelData = pydicom.encaps.encapsulate([header + b"\x81\0" * 256])
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.RLELossless
    dataset.save_as("in.dcm")
    stderr = cli("inpaint", "in.dcm", "--box", "5,5,4,4", "-o", "out.dcm", status=1).stderr
    assert "cannot decode its 1-bit pixels in RLE" in stderr
    assert "truncated" not in stderr
