"""Patterns that repeat exactly."""

import numpy as np

Y, X = np.mgrid[:160, :200]
PERIODIC = {
    "waves": np.sin(X * np.pi / 5) * np.sin(Y * np.pi / 7),
    "diagonals": 1.0 * ((X + Y) % 12 < 3),
    "small squares": 1.0 * ((X // 8 + Y // 8) % 2),
    "large squares": 1.0 * ((X // 16 + Y // 16) % 2),
    "bricks": 1.0 * ((Y % 14 < 2) | ((X + Y // 14 * 15) % 30 < 2)),
    "tile": np.random.default_rng(0).random((7, 9))[Y % 7, X % 9],
}
