"""Single DICOM and NIfTI files."""

from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_array_equal

import ftcv
from dicom_support import PYDICOM_SAMPLES, get_validation_errors
from file_support import requires_program
from support import make_box_mask

TEXT = make_box_mask((128, 128), *np.s_[20:26, 30:90])


def create_12_bit_dataset(values, photometric="MONOCHROME2"):
    dataset = pydicom.dcmread(PYDICOM_SAMPLES / "CT_small.dcm")
    del dataset.PixelPaddingValue
    dataset.BitsStored, dataset.HighBit, dataset.PixelRepresentation = 12, 11, 0
    dataset.PhotometricInterpretation = photometric
    dataset.PixelData = values.astype("<u2").tobytes()
    return dataset


@pytest.mark.parametrize(("photometric", "white"), [("MONOCHROME2", 4095), ("MONOCHROME1", 0)])
def test_mask_color_matches_displayed_color(photometric, white):
    values = np.full(TEXT.shape, 2000)
    values[-1] = 4095 - white
    result = ftcv.medical.inpaint_dicom(
        create_12_bit_dataset(np.where(TEXT, white, values), photometric), mask_color=(255,) * 3
    )
    assert_array_equal(result.pixel_array, values)


def test_overlay_in_high_bits_is_retained_outside_mask():
    overlay = make_box_mask(TEXT.shape, slice(None), 50)
    dataset = create_12_bit_dataset(900 + overlay * 2**14)
    dataset.add_new(0x60000100, "US", 16)
    dataset.add_new(0x60000102, "US", 14)
    stored = np.frombuffer(ftcv.medical.inpaint_dicom(dataset, TEXT).PixelData, "<u2")
    assert_array_equal(stored.reshape(TEXT.shape), 900 + (overlay & ~TEXT) * 2**14)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("signed", [0, 1])
def test_high_bit_alignment_is_retained(signed):
    values = np.add.outer(np.arange(128), 7 * np.arange(128)).astype("i2") - 300 * signed
    dataset = create_12_bit_dataset(np.where(TEXT, 2000, values) << 4)
    dataset.HighBit, dataset.PixelRepresentation = 15, signed
    result = ftcv.medical.inpaint_dicom(dataset, TEXT)
    assert (result.BitsStored, result.HighBit) == (12, 15)
    words = np.frombuffer(result.PixelData, "<i2").reshape(TEXT.shape)
    assert_array_equal(words, ftcv.inpaint(values, TEXT) << 4)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "flag"), [("JPEGLSNearLossless_16", "01"), ("JPEG2000", "01"), ("MR_small_RLE", None)]
)
def test_lossy_compression_is_recorded(name, flag):
    dataset = pydicom.dcmread(PYDICOM_SAMPLES / f"{name}.dcm")
    dataset.pop("LossyImageCompression", None)
    result = ftcv.medical.inpaint_dicom(dataset, boxes=[(1, 1, 3, 3)])
    assert result.get("LossyImageCompression") == flag


@requires_program("dciodvfy")
@pytest.mark.parametrize(
    "name", ["examples_palette", "examples_ybr_color", "examples_jpeg2k", "CT_small"]
)
def test_dciodvfy_reports_no_new_error(cli, name):
    cli("inpaint", PYDICOM_SAMPLES / f"{name}.dcm", "--box", "60,60,40,20", "-o", "out.dcm")
    assert (
        get_validation_errors("out.dcm") - get_validation_errors(PYDICOM_SAMPLES / f"{name}.dcm")
        == set()
    )


def test_new_series_maps_uids_consistently_in_subdirectories(cli):
    names = {"a.dcm": "1.2.3", "deeper/b.dcm": "1.2.3", "deeper/c.dcm": "1.2.4"}
    Path("in/deeper").mkdir(parents=True)
    for name, series in names.items():
        dataset = create_12_bit_dataset(TEXT)
        dataset.SeriesInstanceUID = series
        dataset.save_as(f"in/{name}")
    cli("inpaint", "in", "--box", "1,1,5,5", "--recursive", "--new-series", "-o", "in/out")
    a, b, c = (pydicom.dcmread(f"in/out/{name}").SeriesInstanceUID for name in names)
    assert a == b
    assert len({a, c, *names.values()}) == 4


def test_dicom_output_with_image_suffix_is_rejected(cli):
    result = cli(
        "inpaint", PYDICOM_SAMPLES / "CT_small.dcm", "--nodata", 0, "-o", "x.bmp", status=1
    )
    assert ".dcm" in result.stderr


def test_nifti_with_nan_backgrounds_and_a_valid_image(cli, rng):
    shape = (12, 14, 16)
    outside, lesion, valid = (
        make_box_mask(shape, slice(4)),
        make_box_mask(shape, *np.s_[3:7, 4:9, 5:9]),
        ~make_box_mask(shape, slice(7, None)),
    )
    volume = np.where(outside, np.nan, np.where(valid, 5, rng.random(shape)))
    images = {"in": volume, "lesion": np.where(lesion, 1, np.nan), "valid": valid * 1.0}
    for name, voxels in images.items():
        nibabel.Nifti1Image(voxels, np.eye(4)).to_filename(f"{name}.nii")
    cli("inpaint", "in.nii", "lesion.nii", "--valid", "valid.nii", "-o", "out.nii")
    assert_array_equal(nibabel.load("out.nii").get_fdata(), np.where(lesion, 5, volume))
    image, mask, limit = (nibabel.load(f"{name}.nii") for name in images)
    assert_array_equal(
        ftcv.medical.inpaint_nifti(image, mask, valid=limit).get_fdata(),
        np.where(lesion, 5, volume),
    )
