"""Pickles that releases 0.1 to 0.4 wrote still load and work, and new ones name public paths."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ftcv
from support import METHODS, REGISTRY, make_holes, run_python

DATA = Path(__file__).parents[1] / "data"
OPTIONS = {
    "one_step": ftcv.OneStep(basis=[0, 1, 1, 0]),
    "multi_step": ftcv.MultiStep(step=2, max_radius=30),
    "iterative": ftcv.Iterative(basis="cosine", step=3),
    "rbf": ftcv.Rbf(function="cubic", window=7, scan="one_side"),
    "pyramid": ftcv.Pyramid(),
    "steered": ftcv.Steered(3),
    "segmented": ftcv.Segmented(3, ftcv.Steered(1), per_channel=True, max_radius=6),
    "texture": ftcv.Texture(5),
    "nonlocal": ftcv.NonLocal(2),
    "surfaces": ftcv.Surfaces("low"),
    "labels": ftcv.Labels(),
    "spline": ftcv.Spline(2, 0.25),
}
PARTITIONS = {
    "partition": ftcv.Partition((12, 17), (3, 4), "cosine"),
    "uneven_partition": ftcv.Partition.from_nodes([0, 2, 7, 20]),
}


def parametrize_pickles(*names):
    paths = [path for path in sorted(DATA.glob("pickles-v*/*")) if path.stem in names]
    assert {path.stem for path in paths} == set(names)
    return pytest.mark.parametrize(
        "path", paths, ids=lambda path: f"{path.parent.name} {path.stem}"
    )


def load_pickle(path):
    return pickle.loads(path.read_bytes())


@parametrize_pickles(*OPTIONS)
def test_old_options_fill_as_new_ones_do(rng, path):
    image, mask = rng.random((20, 24, 2)).round(1), make_holes(rng, (20, 24))
    old, new = (
        ftcv.inpaint(image, mask, method=method, return_unfilled=True)[0]
        for method in (load_pickle(path), OPTIONS[path.stem])
    )
    assert load_pickle(path) == OPTIONS[path.stem]
    assert_array_equal(old, new)


@parametrize_pickles(*PARTITIONS)
def test_old_partitions_transform(rng, path):
    image = rng.random((new := PARTITIONS[path.stem]).shape)
    assert_array_equal(ftcv.transform(image, load_pickle(path)), ftcv.transform(image, new))


@parametrize_pickles("clusters")
def test_old_clusters_keep_their_fields(path):
    clusters = load_pickle(path)
    assert isinstance(clusters, ftcv.FuzzyClusters)
    assert_allclose(clusters.centres, [1 / 3, 9.5], atol=0.01)
    assert_array_equal(clusters.labels, [0, 0, 0, 1, 1])
    assert_allclose(clusters.memberships.sum(axis=1), np.ones(5))


@parametrize_pickles("overlay")
def test_old_overlay_undoes_its_blend(path):
    image = np.full((24, 24), 40.0)
    image[6:18, 6:18] = 0.5 * 200 + 0.5 * 40
    assert_allclose(load_pickle(path).remove(image), 40, atol=1e-3)


@parametrize_pickles("segmented", "partition", "clusters")
def test_old_pickles_load_before_ftcv_is_imported(path):
    process = run_python(f"import pickle; print(type(pickle.load(open({str(path)!r}, 'rb'))))")
    assert process.stdout.startswith("<class 'ftcv.")


@pytest.mark.parametrize(
    "value",
    [
        *(REGISTRY[name]() for name in METHODS if name != "auto"),
        *PARTITIONS.values(),
        ftcv.fuzzy_cmeans([0, 9], 2),
    ],
    ids=lambda value: type(value).__name__,
)
def test_new_pickles_name_public_paths(value):
    content = pickle.dumps(value)
    assert b"ftcv._" not in content
    assert type(pickle.loads(content)) is getattr(ftcv, type(value).__name__)


def test_old_reference_to_inpaint_file_resolves():
    assert pickle.loads(b"cftcv._files\ninpaint_file\n.") is ftcv.inpaint_file


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_emitted_warning_pickles_with_its_text(protocol):
    with pytest.warns(ftcv.IncompleteFillWarning) as caught:
        ftcv.inpaint([[1.0, np.nan, np.nan, np.nan]], reach=1)
    content = pickle.dumps(caught[0].message, protocol)
    assert b"ftcv._" not in content
    assert type(warning := pickle.loads(content)) is ftcv.IncompleteFillWarning
    assert warning.args == (str(caught[0].message),)
