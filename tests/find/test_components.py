"""Connected components, compared with SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from ftcv._find.components import Components


@pytest.mark.parametrize("connectivity", [4, 8])
@pytest.mark.parametrize("density", [0, 0.1, 0.45, 0.6, 1])
def test_components_match_scipy(rng, density, connectivity):
    mask, other = rng.random((2, 60, 90)) < density
    labels, count = ndimage.label(mask, ndimage.generate_binary_structure(2, connectivity // 4))
    components, indices = Components(mask, connectivity), np.arange(1, count + 1)
    sizes = [mask[window].shape for window in ndimage.find_objects(labels)]
    assert list(zip(components.heights, components.widths, strict=True)) == sizes
    assert_allclose(components.compute_fractions(other), ndimage.mean(other, labels, indices))
    assert_array_equal(components.select(indices % 2 == 1), labels % 2 == 1)
