"""Inputs and helpers that several test modules share."""

import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from PIL import Image

from ftcv._cli.compare_commands import PHOTOGRAPHS
from ftcv._methods import base

REGISTRY = base.get_method_classes()
DTYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", "g", ">u2", ">f8"]
SUPPORT = {name: cls._capabilities for name, cls in REGISTRY.items()}
METHODS = list(SUPPORT)
COMPLETE = [name for name in METHODS if SUPPORT[name].complete]

every_method = pytest.mark.parametrize("method", METHODS)
complete_methods = pytest.mark.parametrize("method", COMPLETE)

SANITIZED = "asan" in os.environ.get("LD_PRELOAD", "")

requires_native_allocator = pytest.mark.skipif(
    sys.platform != "linux" or SANITIZED,
    reason="reads /proc, and needs the system allocator",
)


def load_photograph(name):
    """Load one of the demo's photographs."""
    with Image.open(PHOTOGRAPHS / f"{name}.webp") as image:
        return np.array(image.convert("L" if name == "camera" else "RGB"))


def make_box_mask(shape, *slices):
    mask = np.zeros(shape, bool)
    mask[slices] = True
    return mask


def make_holes(rng, shape, fraction=0.3):
    """Return a mask with scattered damage and one solid block."""
    mask = rng.random(shape) < fraction
    mask[tuple(slice(n // 3, n // 3 + max(n // 3, 1)) for n in shape)] = True
    mask[tuple(n - 1 for n in shape)] = False
    return mask


def make_random_values(rng, dtype, shape):
    """Return values that span the range of `dtype`."""
    dtype = np.dtype(dtype)
    native = dtype.newbyteorder("=")
    if dtype.kind != "f":
        return rng.integers(np.iinfo(native).min, np.iinfo(native).max, shape, native).astype(dtype)
    limits = np.finfo(native)
    scale = [1, limits.max, limits.tiny][rng.integers(3)]
    return (rng.uniform(-1, 1, shape).astype(native) * scale).astype(dtype)


def make_gradient(size=96, dtype=np.uint16, maximum=60000):
    y, x = np.mgrid[:size, :size] / (size - 1)
    return np.rint(np.dstack([x, y, (x + y) / 2]) * maximum).astype(dtype)


def compute_psnr(truth, result, mask, peak=255):
    error = result[mask != 0].astype(float) - truth[mask != 0]
    return 10 * np.log10(peak**2 / np.mean(error**2))


def run_python(code, timeout=120, **environment):
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
    )


def measure_peak_increase(setup, call):
    """Return the bytes that `call` adds to the peak memory of a new process."""
    result = run_python(
        "import re, numpy as np, ftcv\nfrom skimage import data\n"
        + textwrap.dedent(setup)
        + textwrap.dedent("""
            def peak():
                return int(re.findall(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[0])
            open("/proc/self/clear_refs", "w").write("5")
            before = peak()
        """)
        + textwrap.dedent(call)
        + "\nprint(1024 * (peak() - before))"
    )
    assert result.returncode == 0, result.stderr
    return int(result.stdout)
