"""Runs the examples of the README, the manual and the docstrings."""

import ast
import doctest
import re
import runpy
import shlex
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import xarray as xr
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage import data

import ftcv
from support import make_box_mask

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def write_sample_files():
    photo, mask = (
        data.astronaut()[:128, 128:256],
        make_box_mask((128, 128), slice(60, 66), slice(20, 90)),
    )
    Path("photos").mkdir()
    for name, pixels in {
        "photo": photo,
        "photos/a": photo,
        "mask": mask,
    }.items():
        Image.fromarray(pixels).save(f"{name}.png")
    np.save("depth.npy", photo[..., 0] * np.float32(~mask))
    shutil.copy(Path(pydicom.__file__).parent / "data/test_files/CT_small.dcm", "slice.dcm")
    for name, voxels in {"brain": photo, "lesion": np.uint8(photo > 220)}.items():
        nibabel.Nifti1Image(voxels, np.eye(4)).to_filename(f"{name}.nii")
    Path("slices").mkdir()
    for index in range(3):
        dataset = pydicom.dcmread("slice.dcm")
        dataset.ImagePositionPatient = [0, 0, 2 * index]
        dataset.save_as(f"slices/{index}.dcm")
    field = np.where(mask, np.nan, photo[..., 0]).astype(np.float32)
    fits.writeto("sky.fits", field, fits.Header({"OBJECT": "M31"}))
    ocean = xr.Dataset({"sst": (("lat", "lon"), field, {"units": "K"}), "crs": ((), 0)})
    packing = {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}
    ocean.to_netcdf("ocean.nc", encoding={"sst": packing})


def run_examples(cli, page, with_torch=False):
    write_sample_files()
    names = {}
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if "pytesseract" in code or ("torch" in code and not with_torch):
            continue  # these need more packages, and have separate tests
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for line in code.splitlines():
                cli(*shlex.split(line)[1:])
    return names


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_examples_run(cli, page):
    assert "ftcv" in run_examples(cli, page)


def test_pillow_and_atlas_recipes(cli):
    names = run_examples(cli, ROOT / "docs" / "recipes.md")
    photo, drawn, atlas, padded = (
        np.asarray(names[n]) for n in ("photo", "drawn", "atlas", "padded")
    )
    assert_array_equal(names["repaired"], ftcv.inpaint(photo, drawn))
    assert (np.asarray(names["repaired"]) != photo).any()
    assert_array_equal(padded[..., 3], atlas[..., 3])
    assert (padded[4:28, 4:28, :3] == (200, 40, 40)).all()
    assert not padded[:20, 45:].any()


def test_pytorch_recipe(cli):
    pytest.importorskip("torch")
    names = run_examples(cli, ROOT / "docs" / "recipes.md", with_torch=True)
    for item, hole, result in zip(
        names["batch"].detach(), names["holes"], names["filled"], strict=True
    ):
        assert_array_equal(result.permute(1, 2, 0), ftcv.inpaint(item.permute(1, 2, 0), hole[0]))


def test_fits_and_netcdf_recipes_preserve_the_header(cli):
    run_examples(cli, ROOT / "docs" / "formats.md")
    expected = ftcv.inpaint(fits.getdata("sky.fits"))
    assert_array_equal(fits.getdata("sky-filled.fits"), expected)
    assert fits.getval("sky-filled.fits", "OBJECT") == "M31"
    with xr.open_dataset("ocean-filled.nc") as ocean:
        assert_allclose(ocean.sst, expected, atol=0.3)
        assert (ocean.sst.units, ocean.sst.encoding["dtype"], "crs" in ocean) == ("K", "i2", True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_link_targets_exist(page):
    prose = re.sub(r"`[^`\n]+`", "", page.read_text("utf-8"))
    targets = re.findall(r"\]\(([^)#:]+)[)#]", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def list_docstring_examples():
    """Parse the source, since doctest skips a class whose __module__ is its public path."""
    package = Path(ftcv.__file__).parent
    for path in sorted(package.rglob("*.py")):
        module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            has_docstring = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
            if has_docstring and ">>>" in (text := ast.get_docstring(node) or ""):
                name = f"{module}.{getattr(node, 'name', '')}"
                yield pytest.param(text, id=name)


@pytest.mark.parametrize("text", list(list_docstring_examples()))
def test_docstring_examples(text):
    examples = doctest.DocTestParser().get_doctest(text, {}, "example", None, 0)
    assert doctest.DocTestRunner().run(examples) == (0, len(examples.examples))


def test_generated_tables_are_up_to_date():
    for page, content in runpy.run_path(str(ROOT / "scripts" / "tables.py"))[
        "generate_pages"
    ]().items():
        assert page.read_text("utf-8") == content
