"""Loads the network that detects specks, lines and text. training/ produces its weights."""

from functools import cache
from pathlib import Path

import numpy as np

from .. import _core

WEIGHTS_PATH = Path(__file__).with_name("weights.npz")


def load_network(path: Path) -> _core.Network:
    with np.load(path) as file:
        table = enumerate(zip(file["takes"].tolist(), file["shifts"].tolist(), strict=True))
        return _core.Network(
            [(*header, file[f"weights_{k}"], file[f"biases_{k}"]) for k, header in table]
        )


@cache
def get_network() -> _core.Network:
    return load_network(WEIGHTS_PATH)
