"""Inputs and helpers for the tests of files."""

import json
import shutil
import struct
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms

from support import load_photograph, make_box_mask, run_python

PHOTO = np.ascontiguousarray(load_photograph("astronaut")[60:108, 180:244])
MASK = make_box_mask((48, 64), slice(9, 20), slice(13, 42))
WHITE = MASK * np.uint8(255)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def read_pixels(path):
    with Image.open(path) as image:
        return np.asarray(image)


def requires_program(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program}")


def run_command(command, stdin=None):
    arguments = command.split() if isinstance(command, str) else command
    return subprocess.run(arguments, input=stdin, capture_output=True, check=True).stdout


def read_tags_of_files(paths, *flags):
    """Return the tags of each file from one run of ExifTool, whose start-up dominates its time."""
    tags = json.loads(run_command(["exiftool", "-json", "-n", *flags, *map(str, paths)]))
    assert len(tags) == len(paths)
    return tags


def run_exiftool(path, *flags):
    return read_tags_of_files([path], *flags)[0]


def run_fill(cli, source, output, *flags):
    """Inpaint `source` under mask.png, and return the standard error."""
    return cli("inpaint", source, "mask.png", "-o", output, *flags).stderr


def make_png_chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def assert_rejected(cli, source, output, message, *flags):
    """Assert that the command fails with one line that has `message`, and changes no file."""

    def read_files():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    before = read_files()
    stderr = cli("inpaint", source, "mask.png", "-o", output, *flags, status=1).stderr
    (line,) = stderr.splitlines()
    assert message in line, line
    assert read_files() == before


def collect_errors_with_memory_limit(pattern, marks="nodata=0"):
    """Return the errors for the files that match `pattern`, with 512 MiB of extra address space."""
    result = run_python(
        f"""
        import glob, re, resource, cv2, ftcv, imagecodecs, PIL.Image, pillow_heif, tifffile
        used = 1024 * int(re.findall(r"VmSize:\\s+(\\d+)", open("/proc/self/status").read())[0])
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, -1))
        for name in glob.glob({pattern!r}):
            try:
                ftcv.inpaint_file(name, {marks}, output="out.png")
            except ValueError as error:
                print(error)
        """,
        timeout=30,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout
