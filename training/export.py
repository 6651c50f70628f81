"""The network in integers, as cpp/nn runs it.

Inputs, activations and outputs have 14 bits, of which 8 are the fraction. Each layer's weights have
as many bits of fraction as they can without an overflow in Winograd's method, where a weight has 16
bits and four times a sum has 32.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from .model import LAYERS, Network, run

UNIT = 256
_MOST = 2**13 - 1


class IntegerLayer(NamedTuple):
    weights: Tensor  # whole numbers, as float64, which holds every sum exactly
    biases: Tensor
    shift: int


def _quantised(layer: nn.Conv2d) -> IntegerLayer:
    weights, biases = (own.detach().double() for own in layer.parameters())
    for shift in range(14, 0, -1):
        whole = (weights * 2**shift).round()
        offsets = ((biases * UNIT + 0.5) * 2**shift).round()  # the half rounds the result
        greatest_sum = whole.abs().sum((1, 2, 3)) * _MOST + offsets.abs()
        greatest_weight = max(4 * whole.abs().max(), whole.abs().sum((2, 3)).max())
        if greatest_weight < 2**15 and 4 * greatest_sum.max() < 2**31:
            return IntegerLayer(whole, offsets, shift)
    raise ValueError("the weights are too large for 16 bits, so the training has diverged")


def quantised(network: Network) -> list[IntegerLayer]:
    return [_quantised(layer) for layer in network.eval().plain_layers()]


def run_quantised(layers: list[IntegerLayer], features: Tensor) -> Tensor:
    """From whole numbers to whole numbers, both in float64."""

    def convolve(index: int, values: Tensor) -> Tensor:
        weights, biases, shift = layers[index]
        sums = torch.conv2d(values.clamp(max=_MOST), weights, biases, padding=weights.shape[2] // 2)
        return (sums / 2.0**shift).floor().clamp(-_MOST, _MOST)

    return run(features, convolve)


def export(network: Network, path: Path) -> None:
    layers = quantised(network)
    arrays = {
        "takes": np.array([layer.takes for layer in LAYERS], "<i4"),
        "shifts": np.array([layer.shift for layer in layers], "<i4"),
    }
    for index, (weights, biases, _) in enumerate(layers):
        arrays[f"weights_{index}"] = weights.permute(0, 2, 3, 1).numpy().astype("<i2", order="C")
        arrays[f"biases_{index}"] = biases.numpy().astype("<i4")
    with (partial := path.with_suffix(".partial")).open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
    partial.replace(path)
