"""Seeded random calls, checked against the invariants. FTCV_SWEEP sets the call count."""

import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import ftcv
from ftcv import _core
from ftcv._methods.base import resolve_method
from support import DTYPES, METHODS, make_random_values

CALL_COUNT = int(os.environ.get("FTCV_SWEEP", "2000"))
SHARD_COUNT = 4
LARGE_IMAGE_FRACTION = 0.02
BASES = ["triangular", "cosine", [1, 0, 1], [0, 0, 0, 1, 0, 0, 0], [0, 1e-30, 1, 1e-30, 0]]


def choose(rng, choices):
    return choices[rng.integers(len(choices))]


def choose_schedule(rng):
    step, limit = choose(rng, [1, 2, 50]), choose(rng, [None, None, 7])
    return {"basis": choose(rng, BASES), "step": step, "max_radius": limit}


def choose_rbf(rng):
    return ftcv.Rbf(
        function=choose(
            rng, ["thin_plate", "gaussian", "multiquadric", "linear", "cubic", "compact"]
        ),
        scale=choose(rng, [None, 0.01, 1000]),
        polynomial=rng.random() < 0.7,
        scan=choose(rng, ["one_side", "two_side"]),
    )


def choose_segmented(rng):
    clusters, first_pass = choose(rng, [1, 3, "auto"]), choose(rng, ["iterative", "auto"])
    return ftcv.Segmented(clusters, first_pass, per_channel=rng.random() < 0.3)


RANDOM_OPTIONS = {
    "one_step": lambda rng: ftcv.OneStep(basis=choose(rng, BASES)),
    "multi_step": lambda rng: ftcv.MultiStep(**choose_schedule(rng)),
    "iterative": lambda rng: ftcv.Iterative(**choose_schedule(rng)),
    "rbf": choose_rbf,
    "segmented": choose_segmented,
    "spline": lambda rng: ftcv.Spline(choose(rng, [None, 1, 2, 3]), choose(rng, [None, 0, 0.3, 1])),
    "steered": lambda rng: ftcv.Steered(choose(rng, [1, 3])),
    "texture": lambda rng: ftcv.Texture(
        int(rng.integers(9)), rng.integers(-40, 40, 2) if rng.random() < 0.3 else None
    ),
    "nonlocal": lambda rng: ftcv.NonLocal(choose(rng, [1, 1, 1, 2])),
    "surfaces": lambda rng: ftcv.Surfaces(choose(rng, [None, "low", "high"])),
}


def choose_method(rng):
    name = choose(rng, METHODS)
    return RANDOM_OPTIONS[name](rng) if name in RANDOM_OPTIONS else name


def assert_identical(actual, expected):
    if actual.tobytes() != expected.tobytes():  # long doubles can differ in their padding
        assert_array_equal(actual, expected)


def choose_options(rng, method, shape, allows_alpha):
    """Return random options among those that `method` and the image support."""
    capabilities, rank = resolve_method(method)._capabilities, len(shape) - 2
    candidates = {
        "wrap": (0.15, [axis + 1 for axis in range(rank) if rng.random() < 0.7]),
        "enclosed": (0.1, True),
        "dilate": (0.2, choose(rng, [1, "auto"])),
        "trust_rim": (0.2, True),
        "reach": (0.1, choose(rng, [3, 5, 20])),
        "alpha": (0.2 * (allows_alpha and shape[-1] > 1), int(rng.integers(shape[-1]))),
        "spacing": (0.3 * capabilities.spacing, 10 ** rng.uniform(-1.5, 1.5, rank)),
    }
    options = {
        name: value
        for name, (probability, value) in candidates.items()
        if rng.random() < probability
    }
    if capabilities.guide and rng.random() < 0.6:
        channel_count = choose(rng, [1, 2, 3, 4])
        options["guide"] = randomize_strides(
            rng, make_random_values(rng, choose(rng, DTYPES), (*shape[:-1], channel_count))
        )
    return options


def apply_dilation(mask, options):
    if options.get("dilate") != 1:
        return mask
    for axis in options["axes"]:
        wraps = axis in options.get("wrap", ())
        mask = ndimage.maximum_filter1d(mask, 3, axis, mode="wrap" if wraps else "constant")
    return mask


def randomize_strides(rng, array):
    order = rng.permutation(array.ndim)
    steps = tuple(slice(None, None, choose(rng, [1, 1, -1, 2])) for _ in order)
    memory = np.zeros(
        [abs(s.step) * array.shape[a] for s, a in zip(steps, order, strict=True)], array.dtype
    )
    view = memory[steps].transpose(np.argsort(order))
    view[...] = array
    return view


def create_random_mask(rng, shape):
    mask = rng.random(shape) < choose(rng, [0, 0.02, 0.5, 0.98, 1])
    if rng.random() < 0.4:
        mask[tuple(slice(*sorted(rng.integers(0, n + 1, 2))) for n in shape)] ^= True
    return mask


def create_smooth_image(rng, image):
    """Return a sinusoid over half the image's range, for which `auto` selects a spline."""
    phase = sum(rng.uniform(0, 0.2) * index for index in np.indices(image.shape, sparse=True))
    peak = np.longdouble(image.max(initial=0))
    return (peak * (0.5 + 0.25 * np.sin(phase))).astype(image.dtype)


def check_one_call(rng):
    rank = choose(rng, [1, 2, 2, 2, 3])
    max_length = choose(rng, [3, 12, 12, [300, 70, 20][rank - 1]])
    spatial = [int(rng.integers(rng.random() < 0.95, max_length + 1)) for _ in range(rank)]
    batch, channels = choose(rng, [1, 1, 3]), choose(rng, [1, 1, 2, 3, 4, 7])
    if rng.random() < LARGE_IMAGE_FRACTION:  # large enough for tiles and threads
        spatial = [[3000], [70, 600], [9, 12, 280]][rank - 1]
    shape = (batch, *spatial, channels)
    axes = tuple(range(1, rank + 1))
    image = make_random_values(rng, choose(rng, DTYPES), shape)
    if rng.random() < 0.2:
        image = create_smooth_image(rng, image)
    if rng.random() < 0.05:
        image = (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(
            choose(rng, ["c8", "c16"])
        )
    if image.dtype.kind == "f" and rng.random() < 0.3:
        image[rng.random(shape) < 0.1] = choose(
            rng, [np.nan, np.inf, np.finfo(image.dtype).max, -0.0]
        )
    mask = create_random_mask(rng, choose(rng, [shape, (*shape[:-1], 1), (1, *spatial, 1)]))
    valid = (
        ~create_random_mask(rng, (*shape[:-1], 1)) if rng.random() < 0.25 else np.ones_like(mask)
    )
    method, limit = choose_method(rng), choose(rng, [None] * 5 + [6])
    options = {"method": method, "radius": choose(rng, [None, None, 1, 3]), "max_hole_size": limit}
    options |= {"axes": axes, "channel_axis": -1, "valid": valid, "return_unfilled": True}
    allows_alpha = mask.shape[-1] == 1 and image.dtype.kind in "iuf" and image.itemsize <= 8
    options |= choose_options(rng, method, shape, allows_alpha and np.isfinite(image).all())

    view = randomize_strides(rng, image)
    out = choose(rng, [None, view, np.flip(view), randomize_strides(rng, image)])
    try:
        result, unfilled = ftcv.inpaint(
            view, randomize_strides(rng, mask), out=out, threads=3, **options
        )
    except ValueError as error:
        if rank not in resolve_method(method)._capabilities.axes and "-D method" in str(error):
            return
        is_fixed = isinstance(method, ftcv.Spline) and (method.order, method.tension) == (3, 0)
        if is_fixed and "spacing" in options and "does not converge" in str(error):
            return
        raise

    damaged = apply_dilation((mask | ~np.isfinite(image)) & valid, options) & valid
    known = ~damaged & valid
    unfilled = np.broadcast_to(unfilled if unfilled.shape == shape else unfilled[..., None], shape)
    if is_auto_dilated := options.get("dilate") == "auto":
        rim = known & ((result != image) | unfilled)
        near = damaged.any(-1, keepdims=True)
        sides = (1, *[2 * _core.RIM_REACH + 1] * rank, 1)
        assert not (rim.any() and (rim & ~ndimage.maximum_filter(near, sides, mode="wrap")).any())
        damaged = damaged | rim
    filled = damaged & ~unfilled
    assert (result.shape, result.dtype) == (shape, image.dtype)
    assert not (unfilled & ~damaged).any()
    assert_identical(result[~filled], image[~filled])
    limited = (
        limit or {"enclosed", "reach"} & options.keys() or getattr(method, "max_radius", 0) == 7
    )
    if not (isinstance(method, ftcv.OneStep) or limited or is_auto_dilated):
        assert_identical(unfilled, damaged & ~known.any(axes, keepdims=True))
    for item, channel in np.ndindex(shape[0], shape[-1]):
        index = np.s_[item, ..., channel]
        for component in (np.real, np.imag):
            if (values := component(result[index][filled[index]])).size:
                source = component(image[index][known[index]])
                assert np.isfinite(values).all()
                if resolve_method(method)._capabilities.keeps_range:
                    assert source.min() <= values.min() <= values.max() <= source.max()
    overwritten = np.where(filled & mask, np.ones_like(image), image)
    assert_identical(ftcv.inpaint(overwritten, mask, threads=1, **options)[0], result)


@pytest.mark.filterwarnings("ignore::ftcv.MaskWarning")
@pytest.mark.parametrize("shard", range(SHARD_COUNT))
def test_random_calls(shard):
    for seed in range(shard, CALL_COUNT, SHARD_COUNT):
        try:
            check_one_call(np.random.default_rng(seed))
        except Exception as error:
            raise AssertionError(f"seed {seed} failed") from error
