"""Uhlir and Skala's scan, with every sweep visiting every pixel. Images are (H, W)."""

import numpy as np

FUNCTIONS = {
    "thin_plate": lambda r: r**2 * np.log(np.where(r > 0, r, 1)),
    "gaussian": lambda r: np.exp(-(r**2)),
    "multiquadric": lambda r: np.sqrt(r**2 + 1),
    "linear": lambda r: r,
    "cubic": lambda r: r**3,
    "compact": lambda r: np.maximum(1 - r, 0) ** 4 * (4 * r + 1),
}


def interpolate(points, values, function):
    """Evaluate the interpolant of equations 3 to 5 at the origin; None if points are collinear."""
    monomials = np.column_stack([points, np.ones(len(points))])
    if np.linalg.matrix_rank(monomials) < 3:
        return None
    radial = function(np.linalg.norm(points[:, None] - points, axis=-1))
    system = np.block([[radial, monomials], [monomials.T, np.zeros((3, 3))]])
    solution = np.linalg.solve(system, [*values, 0, 0, 0])
    return function(np.linalg.norm(points, axis=-1)) @ solution[:-3] + solution[-1]


def _generate_scan_order(shape, two_side, is_upward):
    for y in range(shape[0])[:: -1 if is_upward else 1]:
        for x in range(shape[1])[:: -1 if two_side and y % 2 else 1]:
            yield y, x


def rbf(image, damaged, function, window=5, two_side=True, min_neighbors=8):
    result, pending, radius = image.copy(), damaged.copy(), window // 2
    for min_known in range(min_neighbors, 2, -1):
        previous_count, is_upward = None, False
        while pending.sum() != previous_count:
            previous_count = pending.sum()
            for y, x in _generate_scan_order(image.shape, two_side, is_upward):
                top, left = max(y - radius, 0), max(x - radius, 0)
                box = np.s_[top : y + radius + 1, left : x + radius + 1]
                usable = ~pending[box]
                if not pending[y, x] or usable.sum() < min_known:
                    continue
                values = result[box][usable]
                value = interpolate(np.argwhere(usable) - (y - top, x - left), values, function)
                if value is not None:
                    bounds = values if damaged[box][usable].any() else image[~damaged]
                    result[y, x], pending[y, x] = np.clip(value, bounds.min(), bounds.max()), False
            is_upward = two_side and not is_upward
    return result
