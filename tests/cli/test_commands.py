import os
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

import ftcv
from ftcv._cli.options import FLAGS
from ftcv._pipeline.options import OPTION_SPECS
from support import load_photograph, make_box_mask, run_python

PHOTO = load_photograph("astronaut")[60:140, 180:280]
MASK = make_box_mask((80, 100), slice(9, 14), slice(13, 62))


@pytest.fixture(autouse=True)
def _write_inputs(cli):
    Image.fromarray(PHOTO).save("photo.png")
    Image.fromarray(MASK).save("mask.png")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--dilate 2 --threads 1", {"dilate": 2}),
        ("--wrap 0,1 --enclosed", {"wrap": (0, 1), "enclosed": True}),
        ("--method texture --source -30,4", {"method": ftcv.Texture(source=(-30, 4))}),
        ("--method texture --seed 3", {"method": ftcv.Texture(3)}),
        ("--method nonlocal --rounds 1", {"method": ftcv.NonLocal(1)}),
        (
            "--method surfaces --prefer low --guide photo.png",
            {"method": ftcv.Surfaces("low"), "guide": PHOTO},
        ),
        ("--method steered --effort 1", {"method": ftcv.Steered(1)}),
        (
            "--method iterative --radius 3 --basis cosine --step 2",
            {"radius": 3, "method": ftcv.Iterative(basis="cosine", step=2)},
        ),
        (
            "--method segmented --clusters auto --first-pass rbf --per-channel",
            {"method": ftcv.Segmented("auto", "rbf", per_channel=True)},
        ),
        (
            "--method rbf --function cubic --window 7 --no-polynomial",
            {"method": ftcv.Rbf(function="cubic", window=7, polynomial=False)},
        ),
    ],
)
def test_flags_are_passed_to_inpaint(cli, flags, options):
    cli("inpaint", "photo.png", "mask.png", "-o", "out.npy", *flags.split())
    assert_array_equal(np.load("out.npy"), ftcv.inpaint(PHOTO, MASK, **options))


@pytest.mark.parametrize("color", ["purple", "#800080", "128,0,128"])
def test_mask_color(cli, rng, color):
    annotated = np.where(
        MASK[..., None], rng.integers(0, 20, PHOTO.shape) + np.array([120, 0, 120]), PHOTO
    )
    np.save("in.npy", annotated.astype(np.uint8))
    cli("inpaint", "in.npy", "--mask-color", color, "--tolerance", 20, "-o", "out.npy")
    assert_array_equal(np.load("out.npy"), ftcv.inpaint(PHOTO, MASK))
    assert (
        "no pixel" in cli("inpaint", "photo.png", "--mask-color", "lime", "-o", "same.png").stderr
    )


def test_boxes_mark_damage_and_must_be_inside_the_image(cli):
    cli("inpaint", "photo.png", "--box", "13,9,20,5", "--box", "33,9,29,5", "-o", "out.npy")
    assert_array_equal(np.load("out.npy"), ftcv.inpaint(PHOTO, MASK))
    assert (
        "outside"
        in cli("inpaint", "photo.png", "--box", "90,9,20,5", "-o", "x.npy", status=1).stderr
    )


@pytest.mark.skipif(os.name != "posix", reason="Windows allows no such name")
def test_control_characters_in_file_names_are_escaped(cli):
    Path("\x07bell.png").write_text("not an image")
    assert (
        "\\x07bell.png"
        in cli("inpaint", "\x07bell.png", "mask.png", "-o", "x.png", status=1).stderr
    )


def test_unfilled_pixels_cause_a_warning(cli):
    result = cli("inpaint", "photo.png", "mask.png", "--max-hole-size", 9, "-o", "out.png")
    assert f"{MASK.sum()} damaged pixels" in result.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "inpaint photo.png mask.png",
        "inpaint absent.png mask.png -o out.png",
        "inpaint photo.png mask.png -o out.png --method telea",
        "inpaint photo.png mask.png -o out.png --clusters 3",
        "inpaint photo.png mask.png -o out.png --method rbf --window 4",
        "inpaint photo.png -o out.png --mask-color purpel",
        "inpaint photo.png -o out.png --invert-mask",
        "compare photo.png",
    ],
)
def test_wrong_usage_exits_with_2(cli, arguments):
    assert "Error:" in cli(*arguments.split(), status=2).stderr
    assert not Path("out.png").exists()


@pytest.mark.parametrize("shared", [True, False])
def test_batch_continues_after_a_corrupt_file(cli, shared):
    for directory in ("in", "masks"):
        Path(directory).mkdir()
    for shift, name in enumerate(["a.png", "b.png", "c.tif"]):
        Image.fromarray(PHOTO).save(f"in/{name}")
        Image.fromarray(np.roll(MASK, 9 * shift, 0)).save(f"masks/{name[0]}.png")
    Path("in/b.png").write_text("not an image")
    Path("in/notes.txt").write_text("neither")
    result = cli("inpaint", "in", "mask.png" if shared else "masks", "-o", "new/out", status=1)
    assert "2 written, 1 failed, 1 skipped" in result.stdout
    assert "b.png" in result.stderr
    assert sorted(path.name for path in Path("new/out").iterdir()) == ["a.png", "c.tif"]
    with Image.open("new/out/c.tif") as image:
        assert_array_equal(image, ftcv.inpaint(PHOTO, MASK if shared else np.roll(MASK, 18, 0)))
    Path("in/b.png").unlink()
    cli("inpaint", "in", "masks", "-o", "new/out", "--force")


def parse_psnr(output):
    return {name: float(psnr) for name, psnr in re.findall(r"(\w+) +[\d.]+ +([\d.]+)\n", output)}


@pytest.mark.parametrize("damage", ["text", "scratches", "noise", "stains"])
def test_compare_generates_damage_and_prints_psnr(cli, damage):
    psnr = parse_psnr(cli("compare", "photo.png", "--damage", damage).stdout)
    assert psnr["auto"] > max(psnr["Telea"], psnr["NS"])
    with Image.open("ftcv-compare.png") as montage:
        assert montage.width > 1000


@pytest.mark.parametrize("dtype", ["u2", "i2", "f4"])
def test_compare_with_a_mask_prints_only_times(cli, dtype):
    np.save("in.npy", PHOTO[..., 0].astype(dtype) * 9)
    output = cli("compare", "in.npy", "mask.png", "-o", "montage.png").stdout
    assert "Telea" in output
    assert "PSNR" not in output


def test_demo_runs_twice(cli):
    cli("demo")
    psnr = parse_psnr(cli("demo").stdout)
    assert psnr["auto"] > psnr["NS"] + 3
    assert Path("ftcv-demo.png").exists()


RUN_MODULE = (
    "import runpy, sys; sys.argv[1:] = ['--help']; runpy.run_module('ftcv', run_name='__main__')"
)


CALL_INPAINT_FILE = "import ftcv; ftcv.inpaint_file"
RUN_MAIN = "from ftcv._cli import main; main()"


def test_python_dash_m():
    assert "inpaint" in run_python(RUN_MODULE).stdout


@pytest.mark.parametrize(
    ("missing", "code", "extra"),
    [
        ("click", RUN_MODULE, "cli"),
        ("PIL", f"{CALL_INPAINT_FILE}('photo.png', output='out.png')", "cli"),
        ("tifffile", f"{CALL_INPAINT_FILE}('photo.png', 'mask.png', output='out.tif')", "cli"),
        ("flask", f"sys.argv[1:] = 'paint', 'photo.png'; {RUN_MAIN}", "paint"),
        ("cv2", f"sys.argv[1:] = ['demo']; {RUN_MAIN}", "opencv"),
        ("pydicom", "import ftcv.medical", "medical"),
        ("nibabel", "import ftcv.medical; ftcv.medical.inpaint_nifti(None)", "medical"),
        ("dask", "import ftcv; ftcv.dask", "dask"),
        ("xarray", "import ftcv.xarray", "xarray"),
        ("cv2", "import ftcv.video", "opencv"),
        ("av", f"{CALL_INPAINT_FILE}('empty.mp4', 'mask.png', output='out.mp4')", "video"),
        ("rasterio", f"{CALL_INPAINT_FILE}('map.tif', output='out.tif')", "cli"),
    ],
)
def test_error_names_the_missing_extra(missing, code, extra):
    Path("empty.mp4").touch()
    tifffile.imwrite("map.tif", np.ones((4, 4), "u1"), extratags=[(42113, "s", 0, "0")])
    assert (
        f"ftcv[{extra}]"
        in run_python(f"import sys; sys.modules['{missing}'] = None; {code}").stderr
    )


def test_introspection_needs_no_extra():
    result = run_python("""
        import inspect, pydoc, sys
        sys.modules.update(dict.fromkeys(["PIL", "cv2", "dask", "pydicom", "xarray"]))
        import ftcv
        print("inpaint_file" in dict(inspect.getmembers(ftcv)), "inpaint" in pydoc.render_doc(ftcv))
    """)
    assert result.stdout == "True True\n", result.stderr


def test_thread_can_write_a_jpeg_after_the_main_thread_has_ended():
    result = run_python("""
        import threading, ftcv
        def convert():
            threading.main_thread().join()
            ftcv.inpaint_file("photo.png", "mask.png", output="out.jpg", threads=2)
        threading.Thread(target=convert).start()
    """)
    assert Path("out.jpg").exists(), result.stderr


def test_import_loads_only_numpy():
    loaded = run_python("""
        import sys, numpy.typing
        before = set(sys.modules)
        from ftcv import *
        print({name.split('.')[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
    """)
    assert loaded.stdout.strip() == "{'ftcv'}"


def test_help_groups_every_option_and_lists_method_options_last(cli):
    *groups, method_group = re.split(r"(?m)^(?=\S.*:$)", cli("inpaint", "--help").stdout)[1:]
    listed = [re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", text) for text in (*groups, method_group)]
    flags = [flag for group in listed for flag in group]
    assert len(flags) == len(set(flags)) > 50
    assert set(flags) >= set(FLAGS.values())
    assert max(map(len, listed[:-1])) < 10
    assert method_group.startswith("Method options:")
    assert set(listed[-1]) & {FLAGS.get(name) for name in OPTION_SPECS} == {"--guide", "--radius"}


@pytest.mark.parametrize("values", [("7", "250"), ("7,7,7", "250,250,250"), ("7", "250,250,250")])
def test_each_repeated_nodata_value_is_filled(cli, values):
    image = np.full((30, 40, 3), 100, np.uint8)
    image[5:9, 5:9], image[20:24, 25:30] = 7, 250
    np.save("in.npy", image)
    cli("inpaint", "in.npy", "--nodata", values[0], "--nodata", values[1], "-o", "out.npy")
    assert (np.load("out.npy") == 100).all()
