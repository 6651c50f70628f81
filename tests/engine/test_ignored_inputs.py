"""Masked, invalid, transparent and distant pixels affect neither a fill nor its cost."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

import ftcv
from ftcv._engine.execution import execute_fill
from ftcv._engine.options import InpaintOptions
from ftcv._methods.base import prepare_fill, resolve_method
from support import METHODS, REGISTRY, SUPPORT, every_method, make_box_mask

PHOTO = np.tile(data.astronaut()[40:200, 100:340], (1, 3, 1))
SHAPE = PHOTO.shape[:2]
LOCAL_METHODS = [name for name in METHODS if "whole image" not in (SUPPORT[name].reach or "")]
LOCAL_METHODS.remove("rbf")  # it scans the whole image, to keep the paper's order
DEPTH = 16


def create_blobs(rng, fraction, size):
    noise = ndimage.gaussian_filter(rng.random(SHAPE), size)
    return noise < np.quantile(noise, fraction)


def get_reach(name, options):
    if SUPPORT[name].reach is not None:
        return 100  # the sum of the radii that the hole needs
    dilation = ftcv._core.RIM_REACH if options.get("dilate") == "auto" else options.get("dilate", 0)
    return REGISTRY[name]()._compute_margin(DEPTH + 8, options.get("trust_rim", False)) + dilation


def choose_options(rng, name):
    valid = ~create_blobs(rng, 0.15, 5)
    choices = {
        "valid": [valid, valid.astype("i1")],
        "alpha": [3],
        "wrap": [0, (0, 1)],
        "dilate": [1, "auto"],
        "trust_rim": [True],
        "reach": [3, 9],
        "max_hole_size": [400],
        "guide": [PHOTO.astype("f4")] * SUPPORT[name].guide,
        "spacing": [(1, 2.5)] * SUPPORT[name].spacing,
    }
    return {
        option: values[rng.integers(len(values))]
        for option, values in choices.items()
        if values and rng.random() < 0.45
    }


@every_method
@pytest.mark.parametrize("seed", range(8))
def test_ignored_pixels_do_not_affect_fill(method, seed):
    rng = np.random.default_rng([seed, METHODS.index(method)])
    options = choose_options(rng, method)
    alpha = np.where(create_blobs(rng, 0.3, 6), 0, rng.choice([100, 255], SHAPE))
    image = np.dstack([PHOTO, alpha]).astype(rng.choice(["u1", "i2", "f4", "f8"]))
    hole = make_box_mask(SHAPE, *np.s_[60 : 60 + 2 * DEPTH, 240:290]) & create_blobs(rng, 0.7, 3)
    mask = np.repeat(hole[..., None], 4, axis=2)

    invalid = np.broadcast_to(np.equal(options.get("valid", 1), 0), SHAPE)
    reach = get_reach(method, options)
    far = ~make_box_mask(SHAPE, slice(None), slice(max(240 - reach, 0), 290 + reach)) & (
        method in LOCAL_METHODS
    )
    ignored = np.repeat((hole | invalid | far)[..., None], 4, axis=2)
    ignored[alpha == 0, :3] |= "alpha" in options
    other = np.where(ignored, rng.integers(0, 256, image.shape), image).astype(image.dtype)
    other_mask = mask | ((far | invalid)[..., None] & (rng.random(mask.shape) < 0.003))
    changed = dict(options)
    if "guide" in options:
        changed["guide"] = np.where((invalid | far)[..., None], -9999, options["guide"])

    first, unfilled = ftcv.inpaint(image, mask, method=method, return_unfilled=True, **options)
    second, _ = ftcv.inpaint(other, other_mask, method=method, return_unfilled=True, **changed)
    filled = hole & ~invalid & ~unfilled
    visible = filled & (first[..., 3] > 0) if "alpha" in options else filled
    assert_array_equal(second[visible], first[visible])
    assert_array_equal(second[filled, 3], first[filled, 3])


def count_loaded_pixels(method, image, mask, **options):
    request, fill = prepare_fill(resolve_method(method), image, mask, InpaintOptions(**options))
    return execute_fill(request, fill).stats.loaded_count


@pytest.mark.parametrize("method", LOCAL_METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_loaded_pixels_are_bounded_by_damage_and_reach(method, seed):
    rng = np.random.default_rng(seed)
    shape, count, side = (2003, 2500), 6, 9
    image, mask = np.zeros((*shape, 2), np.uint8), np.zeros((*shape, 2), bool)
    for y, x in [(0, 0), *rng.integers(0, 1990, (count - 1, 2))]:
        mask[y : y + side, x : x + side] = True
    mask[1000, 1000, 0] = seed == 1
    options = [{"wrap": (0, 1)}, {}, {"valid": rng.random(shape) < 0.9}][seed]
    reach = 40 if SUPPORT[method].reach else REGISTRY[method]()._compute_margin(side // 2 + 1, True)
    assert (
        0
        < count_loaded_pixels(method, image, mask, **options)
        <= (count + 3) * (side + 2 * reach) ** 2
    )


@pytest.mark.parametrize("method", ["auto", "pyramid", "iterative", "labels", "surfaces"])
def test_isolated_holes_in_invalid_area_have_bounded_cost(rng, method):
    image, invalid = rng.random((384, 384), "f4"), make_box_mask((384, 384), *np.s_[:, 96:])
    islands = make_box_mask(invalid.shape, *np.s_[20::48, 116::48])
    assert count_loaded_pixels(method, image, islands, valid=islands | ~invalid) < 4 * image.size


def test_periodic_volume_has_bounded_cost(rng):
    cube, mask, axes = np.zeros((96,) * 3, "u1"), rng.random((96,) * 3) < 0.01, (0, 1, 2)
    assert count_loaded_pixels("pyramid", cube, mask, axes=axes, wrap=axes) < 2 * cube.size


def test_many_precomputed_labels_have_bounded_cost(rng, monkeypatch):
    y, x = np.mgrid[:256, :256]
    sizes, run = [], ftcv._engine.job.Job.run
    monkeypatch.setattr(
        ftcv._engine.job.Job,
        "run",
        lambda job, core: sizes.append(job.image.size) or run(job, core),
    )
    image, mask = rng.random(x.shape), rng.random(x.shape) < 0.05
    labels = (y // 16 * 7 + x // 16) % 40  # each label has several separate areas
    result = ftcv.inpaint(image, mask, method=ftcv.Segmented(labels=labels))
    assert sum(sizes) < 6 * image.size
    for label in (0, 17):
        alone = ftcv.inpaint(image, mask, method="iterative", valid=labels == label)
        assert_array_equal(result[labels == label], alone[labels == label])
