"""Strokes, undo and display on a `Workspace`, without a browser."""

import errno
import io
import os
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms
from scipy import ndimage

import ftcv
from ftcv._formats.document import Document
from ftcv._paint.display import Display
from ftcv._paint.pixel_sets import find_components
from ftcv._paint.scratch_file import ScratchFile
from ftcv._paint.settings import AUTO, TEXTURE, UNMARKED, Settings
from ftcv._paint.shapes import Stroke, rasterize
from ftcv._paint.workspace import Workspace
from support import load_photograph

PHOTO = load_photograph("astronaut")


def create_workspace(pixels=PHOTO, **fields):
    return Workspace(Document(pixels=pixels, format_name="NumPy", **fields))


def paint(workspace, points, size, style=AUTO, progress=lambda fraction: None):
    return workspace.paint(
        rasterize(Stroke(points, size), workspace.shape, lambda: None), style, progress
    )


def refine(workspace):
    workspace.apply_refinement(workspace.compute_refinement(lambda fraction: None))
    return workspace.result


@pytest.mark.parametrize("size", [1, 7, 90])
def test_stroke_covers_pixels_within_its_radius(size):
    points = [(-20.5, 30.5), (400.5, 30.5), (400.5, 200.5)]
    line = np.ones(PHOTO.shape[:2], bool)
    line[30, :401] = line[30:201, 400] = False
    expected = ndimage.distance_transform_edt(line) <= size / 2
    assert_array_equal(
        rasterize(Stroke(points, size), line.shape, lambda: None), np.flatnonzero(expected)
    )


@pytest.mark.parametrize("seed", range(4))
def test_strokes_and_eraser_match_inpaint_and_undo_is_exact(seed):
    rng, workspace = np.random.default_rng(seed), create_workspace()
    states = [(workspace.result.copy(), workspace.labels.copy())]
    for index in range(8):
        style, size = (UNMARKED, 150) if index % 4 == 3 else (AUTO, rng.uniform(2, 16))
        if len(paint(workspace, rng.uniform(-20, 530, (2, 2)).tolist(), size, style)):
            states.append((workspace.result.copy(), workspace.labels.copy()))
        assert_array_equal(workspace.result, ftcv.inpaint(PHOTO, workspace.labels != 0))
    for step, order in ((workspace.undo, states[-2::-1]), (workspace.redo, states[1:])):
        for state in order:
            step()
            np.testing.assert_equal((workspace.result, workspace.labels), state)


def test_stroke_on_large_hole_is_a_draft_until_refined():
    workspace = create_workspace()
    paint(workspace, [(250, 250)], 230)
    before = workspace.result.copy()
    changed = paint(workspace, [(250, 250), (420, 250)], 9)
    assert (len(changed) < 2000, workspace.has_drafts) == (True, True)
    refine(workspace)
    expected = ftcv.inpaint(PHOTO, workspace.labels != 0)
    assert not workspace.has_drafts
    for step, state in ((list, expected), (workspace.undo, before), (workspace.redo, expected)):
        step()
        assert_array_equal(workspace.result, state)


def test_stroke_is_clipped_before_rasterization():
    calls, points = [], [(-1e6, 5.5), (1e6, 5.5), (1e6, -1e6), (-1e6, -1e6)]
    indices = rasterize(Stroke(points, 1), (96, 128), lambda: calls.append(1))
    assert_array_equal(indices, np.arange(128) + 5 * 128)
    assert len(calls) <= 2


def test_lasso_uses_nonzero_winding_rule(rng):
    angles = np.sort(rng.uniform(0, 2 * np.pi, 30))
    points = 60 + rng.uniform(20, 90, (30, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    rays = (points @ [1, 1j])[:, None] - (np.indices((100, 130)).reshape(2, -1).T + 0.5) @ [1j, 1]
    expected = np.flatnonzero(np.angle(np.roll(rays, -1, 0) / rays).sum(0) > np.pi)
    for winding_count in (1, 2):
        lasso = Stroke(points.tolist() * winding_count, None)
        assert_array_equal(rasterize(lasso, (100, 130), lambda: None), expected)


def test_connected_components_match_scipy_label(rng):
    mask = rng.random((40, 50)) < 0.38
    labels, indices = ndimage.label(mask, np.ones((3, 3)))[0].ravel(), np.flatnonzero(mask)
    for seed in indices[::25]:
        assert_array_equal(
            *find_components(np.array([seed]), indices, mask.shape),
            np.flatnonzero(labels == labels[seed]),
        )


@pytest.mark.parametrize(
    "corners",
    [[(0, 0), (200, 200)], [(0, 300), (150, 450)], [(0, 0), (800, 120)], [(700, 560), (800, 600)]],
)
def test_box_on_the_border_matches_inpaint(corners):
    workspace = create_workspace(photo := np.tile(PHOTO, (2, 2, 1))[:600, :800])
    paint(workspace, corners, None)
    refine(workspace)  # a wide box begins as a draft
    assert_array_equal(workspace.result, ftcv.inpaint(photo, workspace.labels != 0))


def test_large_texture_is_drafted_and_then_refined():
    workspace = create_workspace(grass := load_photograph("camera"))
    paint(workspace, [(250, 380)], 220, TEXTURE)
    mask = workspace.labels != 0
    assert workspace.has_drafts
    assert (workspace.result != grass)[mask].mean() > 0.8
    assert_array_equal(refine(workspace), ftcv.inpaint(grass, mask, method=ftcv.Texture()))


def test_grain_matches_inpaint():
    workspace = create_workspace(
        noisy := np.uint8(np.random.default_rng(0).normal(120, 8, (400, 500)))
    )
    workspace.settings = Settings(grain=True)
    paint(workspace, [(333, 271), (360, 290)], 25)
    assert_array_equal(workspace.result, ftcv.inpaint(noisy, workspace.labels != 0, grain=True))


def get_cache_size(workspace):
    file = workspace.history._pixel_cache._file
    return os.fstat(file.fileno()).st_size


def test_undone_strokes_free_their_cache_space():
    workspace, sizes = create_workspace(), []
    for _ in range(8):
        paint(workspace, [(100, 100), (200, 100)], 20)
        sizes.append(get_cache_size(workspace))
        workspace.undo()
    assert max(sizes) == sizes[0]


@pytest.mark.parametrize("style", [AUTO, TEXTURE])
def test_cache_grows_linearly_on_one_hole_and_undo_is_exact(style):
    workspace, states, sizes = create_workspace(PHOTO[:160, :200]), [PHOTO[:160, :200]], []
    for row in range(30):
        paint(workspace, [(60, 20 + 4 * row), (130, 20 + 4 * row)], 6, style)
        states.append(workspace.result.copy())
        sizes.append(get_cache_size(workspace))
    assert sizes[29] < 8 * sizes[5]
    for step, order in ((workspace.undo, states[-2::-1]), (workspace.redo, states[1:])):
        for state in order:
            step()
            assert_array_equal(workspace.result, state)


@pytest.mark.parametrize("capacity", [0, 50_000, 10**9])
@pytest.mark.parametrize("seed", range(3))
def test_random_action_sequence_matches_inpaint(monkeypatch, capacity, seed):
    def write(self, offset, content, original_write=ScratchFile._write):
        original_write(self, offset, content[: max(capacity - offset, 0)])
        if offset + len(content) > capacity:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(ScratchFile, "_write", write)
    monkeypatch.setattr("ftcv._paint.workspace._DRAFT_THRESHOLD", 500)
    rng, workspace = np.random.default_rng(seed), create_workspace(photo := PHOTO[:128, :128])
    paint(workspace, [(64, 64)], 60)

    def stroke():
        paint(workspace, [(64, 64), rng.uniform(10, 118, 2).tolist()], 6)

    actions = [stroke, *[workspace.undo] * 2, *[workspace.redo] * 2, lambda: refine(workspace)]
    for _ in range(60):
        rng.choice(actions)()
        if not workspace.has_drafts:
            assert_array_equal(workspace.result, ftcv.inpaint(photo, workspace.labels != 0))


def test_failed_stroke_is_rolled_back():
    def interrupt(fraction):
        raise KeyboardInterrupt

    workspace = create_workspace(np.tile(PHOTO, (3, 3, 1)))
    paint(workspace, [(100, 100), (200, 130)], 12)
    state = (workspace.result.copy(), workspace.labels.copy(), workspace.history.step_id)
    with pytest.raises(KeyboardInterrupt):
        paint(workspace, [(400, 400)], 900, TEXTURE, interrupt)
    with pytest.raises(ValueError, match="paint less"):
        paint(workspace, [(0, 0), (9999, 9999)], None)
    np.testing.assert_equal((workspace.result, workspace.labels, workspace.history.step_id), state)


def test_100_strokes_retain_little_memory(rng):
    workspace = create_workspace()
    tracemalloc.start()
    for _ in range(100):
        paint(workspace, [rng.uniform(200, 240, 2).tolist()], 50)
    retained_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert retained_bytes < PHOTO.nbytes / 4


def test_nodata_is_not_read_and_is_filled_only_under_a_stroke():
    heights = np.where(np.arange(80) < 40, -9999, 500).astype("f4") * np.ones((60, 1), "f4")
    workspace = create_workspace(heights, missing=heights < 0, nodata=-9999)
    paint(workspace, [(30, 10), (50, 20)], None)
    saved = workspace.get_repaired_document()
    assert_array_equal(saved.missing, saved.pixels != 500)
    assert np.count_nonzero(saved.missing) == 60 * 40 - 100


def render(document, level=0):
    content = Display(document).render_tile(document.pixels, level)
    return np.asarray(Image.open(io.BytesIO(content)), int)


def test_display_renders_srgb_at_any_depth_and_level():
    photo = create_workspace().document
    assert_array_equal(render(replace(photo, pixels=PHOTO * np.uint16(257))), PHOTO)
    assert np.abs(render(photo, 2) - PHOTO.reshape(128, 4, 128, 4, 3).mean((1, 3))).max() <= 0.5
    normalized = render(create_workspace(PHOTO[..., 1] * np.float32(-3) + 9000).document)
    assert np.abs(normalized[..., 0] - (255 - PHOTO[..., 1])).max() <= 2
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = profile.replace(b"rXYZ", b"####").replace(b"bXYZ", b"rXYZ").replace(b"####", b"bXYZ")
    converted = render(replace(photo, metadata={"the ICC profile": swapped}))
    assert np.abs(converted - PHOTO[..., ::-1]).max() <= 1
