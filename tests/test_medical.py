from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_array_equal
from pydicom.pixels import apply_color_lut

import ftcv
from support import make_box_mask

PYDICOM_DATA = Path(pydicom.__file__).parent / "data" / "test_files"
NIBABEL_DATA = Path(nibabel.__file__).parent / "tests" / "data"


def decode_pixels(dataset):
    """Return the pixels as (frames, rows, columns, samples), with any palette applied."""
    values = dataset.pixel_array
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        values = apply_color_lut(values, dataset)
        return values.reshape(-1, dataset.Rows, dataset.Columns, 3)
    return values.reshape(-1, dataset.Rows, dataset.Columns, dataset.SamplesPerPixel)


def check_round_trip(path, output):
    """Assert that a file is inpainted if pydicom can decode it, and otherwise is rejected."""
    try:
        original = pydicom.dcmread(path, force=True)
        before = decode_pixels(original)
    except Exception:
        before = None
    if before is None:
        with pytest.raises(ValueError, match=r"cannot read .*: \w"):
            ftcv.inpaint_file(path, nodata=0, output=output)
        assert not output.exists()
        return
    rows, columns = before.shape[1:3]
    mask = make_box_mask(
        (rows, columns), slice(rows // 3, rows // 2), slice(columns // 3, columns // 2)
    )
    ftcv.inpaint_file(path, mask, output=output)
    result = pydicom.dcmread(output)
    after = decode_pixels(result)
    assert_array_equal(after[:, ~mask], before[:, ~mask])
    colors = np.unique(before[:, mask], axis=1)  # a fill can restore a few color bars exactly
    assert (after[:, mask] != before[:, mask]).any() or colors.shape[1] < 8
    assert not result.file_meta.TransferSyntaxUID.is_encapsulated
    assert result.ImageType[0] == "DERIVED"
    assert "ftcv" in result.DerivationDescription
    assert result.file_meta.MediaStorageSOPInstanceUID == result.SOPInstanceUID
    assert result.SOPInstanceUID != original.get("SOPInstanceUID")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", sorted(PYDICOM_DATA.glob("*.dcm")), ids=lambda path: path.name)
def test_round_trip_of_pydicom_test_files(path, tmp_path):
    check_round_trip(path, tmp_path / "out.dcm")


@pytest.fixture
def ct():
    return pydicom.dcmread(PYDICOM_DATA / "CT_small.dcm")


@pytest.mark.parametrize("limit", [None, -1900])
def test_padding_is_neither_read_nor_filled(ct, limit):
    values = ct.pixel_array.copy()
    values[:, :20] = -1950 if limit else -2000
    ct.PixelData = values.tobytes()
    if limit:
        ct.add_new("PixelPaddingRangeLimit", "SS", limit)
    mask, uid = make_box_mask(values.shape, slice(40, 60), slice(10, 40)), ct.SOPInstanceUID
    result = ftcv.medical.inpaint_dicom(ct, mask)
    assert_array_equal(result.pixel_array, ftcv.inpaint(values, mask, valid=values > -1000))
    assert (ct.PixelData, ct.SOPInstanceUID) == (values.tobytes(), uid)
    assert result.SourceImageSequence[-1].ReferencedSOPInstanceUID == uid


def test_monochrome1_and_float_pixels(ct, tmp_path):
    values = (ct.pixel_array / 7).astype(np.float32)
    for keyword in (
        "PixelData",
        "BitsStored",
        "HighBit",
        "PixelRepresentation",
        "PixelPaddingValue",
    ):
        delattr(ct, keyword)
    ct.BitsAllocated, ct.PhotometricInterpretation, ct.FloatPixelData = (
        32,
        "MONOCHROME1",
        values.tobytes(),
    )
    ct.save_as(tmp_path / "no-suffix")
    check_round_trip(tmp_path / "no-suffix", tmp_path / "out")
    result = pydicom.dcmread(tmp_path / "out")
    assert (result.PhotometricInterpretation, result.pixel_array.dtype) == ("MONOCHROME1", "f4")


def test_frames_as_a_stack_or_a_volume(cli, rng):
    frames = pydicom.dcmread(PYDICOM_DATA / "rtdose.dcm").pixel_array
    mask = rng.random(frames.shape) < 0.2
    np.save("mask.npy", mask)
    volume = {"axes": (0, 1, 2), "spacing": (5, 10, 10)}
    for flags, layout in [([], {"axes": (1, 2)}), (["--axes", "0,1,2"], volume)]:
        cli("inpaint", PYDICOM_DATA / "rtdose.dcm", "mask.npy", "-o", "out.dcm", "--force", *flags)
        assert_array_equal(
            pydicom.dcmread("out.dcm").pixel_array, ftcv.inpaint(frames, mask, **layout)
        )
    assert (
        ".dcm"
        in cli("inpaint", PYDICOM_DATA / "rtdose.dcm", "mask.npy", "-o", "x.png", status=1).stderr
    )


def test_oversized_dicom_header_is_rejected(ct):
    ct.Rows = ct.Columns = ct.NumberOfFrames = 60000
    with pytest.raises(ValueError, match="claims"):
        ftcv.medical.inpaint_dicom(ct, nodata=0)


@pytest.fixture
def brain(cli):
    """A big-endian volume with a scale factor, and a lesion mask."""
    source = nibabel.load(NIBABEL_DATA / "anatomical.nii")
    image = nibabel.Nifti1Image(source.dataobj.get_unscaled(), source.affine, source.header)
    image.header.set_slope_inter(0.37, -12.5)
    image.to_filename("brain.nii.gz")
    lesion = make_box_mask(image.shape, slice(12, 18), slice(15, 22), slice(9, 14))
    nibabel.Nifti1Image(lesion.astype(np.uint8), image.affine).to_filename("lesion.nii")
    return nibabel.load("brain.nii.gz"), lesion


@pytest.mark.parametrize("output", ["out.nii", "out.nii.gz", None])
def test_nifti_preserves_header_scale_and_known_voxels(cli, brain, output):
    image, lesion = brain
    if output:
        cli("inpaint", "brain.nii.gz", "lesion.nii", "-o", output)
        result = nibabel.load(output)
    else:
        result = ftcv.medical.inpaint_nifti(image, nibabel.load("lesion.nii"))
    assert result.header.binaryblock == image.header.binaryblock
    assert_array_equal(result.affine, image.affine)
    assert_array_equal(result.get_fdata()[~lesion], image.get_fdata()[~lesion])
    expected = ftcv.inpaint(image.dataobj.get_unscaled(), lesion, axes=(0, 1, 2))
    assert_array_equal(result.dataobj.get_unscaled(), expected)


@pytest.mark.parametrize(("shift", "crop"), [(2, None), (0, -1)])
def test_mask_on_different_grid_is_rejected(cli, brain, shift, crop):
    image, lesion = brain
    affine = image.affine + shift * np.eye(4, k=3)
    nibabel.Nifti1Image(lesion[:crop].astype(np.uint8), affine).to_filename("other.nii")
    assert "grid" in cli("inpaint", "brain.nii.gz", "other.nii", "-o", "out.nii", status=1).stderr


@pytest.mark.parametrize("name", ["example4d.nii.gz", "example_nifti2.nii.gz", "functional.nii"])
def test_each_volume_of_a_series_is_filled(tmp_path, name):
    image = nibabel.load(NIBABEL_DATA / name)
    mask = make_box_mask(image.shape[:3], *(slice(n // 2, n // 2 + 2) for n in image.shape[:3]))
    ftcv.inpaint_file(NIBABEL_DATA / name, mask, output=tmp_path / name)
    result = nibabel.load(tmp_path / name)
    assert result.header.extensions == image.header.extensions
    expected = ftcv.inpaint(
        image.dataobj.get_unscaled(), mask, axes=(0, 1, 2), spacing=image.header.get_zooms()[:3]
    )
    assert_array_equal(result.dataobj.get_unscaled(), expected)
