"""Helpers for the DICOM tests."""

import subprocess
from pathlib import Path

import pydicom

PYDICOM_SAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"


def get_validation_errors(path):
    report = subprocess.run(["dciodvfy", path], capture_output=True, text=True, check=False).stderr
    return {line for line in report.splitlines() if line.startswith("Error")}


def write_slices(directory, volume, names=None, step=2.0, change=lambda dataset: None):
    Path(directory).mkdir()
    for index, pixels in enumerate(volume):
        dataset = pydicom.dcmread(PYDICOM_SAMPLES / "CT_small.dcm")
        dataset.set_pixel_data(pixels, "MONOCHROME2", 16)
        dataset.ImagePositionPatient = [0, 0, step * index]
        change(dataset)
        dataset.save_as(Path(directory, names[index] if names else f"IM{index + 1}.dcm"))
