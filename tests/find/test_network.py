"""Compares the C++ network with a NumPy reference, and tiled detection with untiled."""

from pathlib import Path

import cv2
import numpy as np
import pytest
import rasterio
import tifffile
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

import ftcv
from ftcv import _core
from ftcv._cli.overlays import draw_dust, draw_scratches
from ftcv._find import search
from ftcv._find.network import WEIGHTS_PATH, get_network

MAX_ACTIVATION, NO_RESAMPLING, MAX_POOL, UPSAMPLE_ADD = 8191, 0, 1, 2
_rng = np.random.default_rng(5)
PHOTO = draw_dust((400, 600), _rng).composite(
    draw_scratches((400, 600), _rng).composite(data.coffee())
)


def load_layers():
    with np.load(WEIGHTS_PATH) as file:
        table = enumerate(zip(file["takes"], file["shifts"], strict=True))
        return [(*header, file[f"weights_{k}"], file[f"biases_{k}"]) for k, header in table]


def run_reference(layers, values):
    skip_connections = []
    for index, (resampling, shift, weights, biases) in enumerate(layers):
        if resampling == MAX_POOL:
            skip_connections.append(values)
            values = sliding_window_view(values, (2, 2), (0, 1))[::2, ::2].max((3, 4))
        elif resampling == UPSAMPLE_ADD:
            values = np.minimum(
                values.repeat(2, 0).repeat(2, 1) + skip_connections.pop(), MAX_ACTIVATION
            )
        radius = weights.shape[1] // 2
        padded = np.pad(values, [(radius, radius), (radius, radius), (0, 0)]).astype(np.float64)
        patches = sliding_window_view(padded, weights.shape[1:3], (0, 1))
        sums = np.tensordot(patches, 1.0 * weights, [(3, 4, 2), (1, 2, 3)]).astype(np.int64)
        values = np.clip(
            (sums + biases) >> shift, -MAX_ACTIVATION * (index + 1 == len(layers)), MAX_ACTIVATION
        )
    return values


@pytest.mark.parametrize("shape", [(8, 8), (24, 40), (136, 8)])
@pytest.mark.parametrize("std", [300, 20_000], ids=["typical", "saturating"])
def test_network_matches_numpy_exactly(rng, simd, shape, std):
    inputs = rng.normal(0, std, (*shape, 16)).clip(-MAX_ACTIVATION, MAX_ACTIVATION).astype(np.int16)
    assert_array_equal(get_network().forward(inputs), run_reference(load_layers(), inputs))


def test_weights_are_under_one_megabyte():
    assert WEIGHTS_PATH.stat().st_size < 1e6


@pytest.mark.parametrize(
    ("resampling", "shape", "weight", "message"),
    [
        (NO_RESAMPLING, (16, 3, 3, 8), 3000, "overflow"),
        (NO_RESAMPLING, (16, 5, 5, 8), 1, "layer 1: kernel_size must be 1 or 3, got 5"),
        (NO_RESAMPLING, (16, 3, 3, 16), 1, "previous layer's output_channels, got 16"),
        (MAX_POOL, (16, 3, 3, 32), 1, "downsampling factor must be 1, got 2"),
        (UPSAMPLE_ADD, (16, 3, 3, 32), 1, "skip connection's channels .* got 0"),
    ],
)
def test_invalid_layer_raises(resampling, shape, weight, message):
    first = (NO_RESAMPLING, 8, np.ones((32, 1, 1, 8), np.int16), np.zeros(32, np.int32))
    with pytest.raises(ValueError, match=message):
        _core.Network([first, (resampling, 8, np.full(shape, weight, np.int16), first[3][:16])])


@pytest.fixture
def use_small_tiles(monkeypatch):
    return lambda: monkeypatch.setattr(search, "_TILE", 250)


@pytest.mark.parametrize(("zoom", "size"), [(1, None), (1.2, 60)])
def test_tiled_detection_matches_untiled(use_small_tiles, monkeypatch, zoom, size):
    image = cv2.resize(PHOTO, None, fx=zoom, fy=zoom)[3:, 5:]
    expected = [detect(image, size=size) for detect in (ftcv.find.specks, ftcv.find.lines)]
    use_small_tiles()
    assert min(map(np.mean, expected)) > 0.003
    assert_array_equal(
        [detect(image, size=size) for detect in (ftcv.find.specks, ftcv.find.lines)], expected
    )


def test_streamed_raster_detection_matches_loaded(cli, use_small_tiles, monkeypatch):
    heights = PHOTO[..., 1].astype(np.int16)
    heights[100:130, 230:280] = -9999
    georeference = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    layout = {"count": 1, "dtype": "int16", "tiled": True, "blockxsize": 64, "blockysize": 64}
    with rasterio.open(
        "in.tif", "w", height=400, width=600, nodata=-9999, **georeference, **layout
    ) as file:
        file.write(heights, 1)
    use_small_tiles()
    monkeypatch.setattr(search, "_MOST_SURVEYED", 2)
    arguments = ["inpaint", "in.tif", "--find", "specks", "--find", "lines", "--reach", "64", "-o"]
    loaded = cli(*arguments, "loaded.tif").stderr
    monkeypatch.setattr("ftcv._pipeline.pipeline.STREAMING_THRESHOLD", 0)
    monkeypatch.setattr("ftcv._formats.geotiff.writing.CHUNK_SIZE", 192)
    monkeypatch.setattr("ftcv._pipeline.pipeline.repair_document", None)
    assert cli(*arguments, "streamed.tif").stderr.splitlines()[-1] == loaded.splitlines()[-1]
    changes = [tifffile.imread(f"{name}.tif") != heights for name in ("loaded", "streamed")]
    assert changes[0].mean() > 0.01
    assert (changes[0] != changes[1]).sum() < 0.02 * changes[0].sum()
    assert not changes[1][heights < 0].any()


def test_specks_and_lines_share_one_pass(cli, monkeypatch):
    passes, compute_logits = [], search.compute_logits
    monkeypatch.setattr(
        search, "compute_logits", lambda *args: passes.append(1) or compute_logits(*args)
    )
    Image.fromarray(PHOTO).save("in.png")
    cli("inpaint", "in.png", "--find", "lines", "--find", "specks", "-o", "out.png")
    assert len(passes) == 1
    image, full_box = PHOTO.copy(), [(0, 0, 600, 400)]
    masks = [ftcv.find.specks(image), ftcv.find.lines(image)]
    assert len(passes) == 2
    assert_array_equal(masks, [ftcv.find.specks(image, full_box), ftcv.find.lines(image, full_box)])
    ftcv.find.specks(image)
    image[200:] = 0
    assert not ftcv.find.lines(image)[210:].any()
    assert not ftcv.find.specks(image, sensitivity=0).any()


@pytest.mark.parametrize("kind", ["specks", "text"])
def test_detection_reports_progress_and_can_be_interrupted(cli, kind):
    np.save("in.npy", np.tile(PHOTO[..., 1], (7, 6)))
    fractions = []

    def progress(fraction):
        fractions.append(fraction)
        if fraction > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ftcv.inpaint_file("in.npy", find=kind, progress=progress, threads=1, output="out.npy")
    assert 0 < fractions[-1] < 0.7  # so it stopped before the fill
    assert not Path("out.npy").exists()
