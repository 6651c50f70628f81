"""Conversion between a frame's subsampled planes and a full-size array."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ftcv._formats.clip.planes import align_mask_to_chroma, merge_planes, store_in_planes
from support import make_box_mask


@pytest.mark.parametrize("dtype", ["u1", "<u2"])
@pytest.mark.parametrize("block", [(1, 1), (1, 2), (2, 2), (1, 4), (4, 4)])
@pytest.mark.parametrize(
    "window", [np.s_[:1, :1], np.s_[13:26, 25:27], np.s_[36:, 49:], np.s_[:0, :]]
)
def test_only_the_samples_under_the_mask_are_written(rng, dtype, block, window):
    shape, mask = (37, 50), make_box_mask((37, 50), *window)
    rows, columns = np.indices(shape) // np.reshape(block, (2, 1, 1))
    chroma = (rows.max() + 1, columns.max() + 1)
    planes = [rng.integers(0, 200, size).astype(dtype) for size in (shape, chroma, chroma)]
    before = np.dstack([planes[0], *(plane[rows, columns] for plane in planes[1:])])
    assert_array_equal(merge_planes(planes), before)

    chroma_mask = np.zeros(chroma, bool)
    chroma_mask[rows[mask], columns[mask]] = True
    aligned = chroma_mask[rows, columns]
    assert_array_equal(align_mask_to_chroma(planes, mask), aligned)
    store_in_planes(planes, before + 1, mask)
    assert_array_equal(merge_planes(planes), before + np.dstack([mask, aligned, aligned]))
