"""A small U-Net, written as the table of layers that cpp/nn runs."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils import fuse_conv_bn_eval

from .features import CHANNELS


class Input(IntEnum):
    """What a layer does to the last one's output first."""

    AS_IT_IS = 0
    POOLED = 1  # the greatest of each 2 x 2; what was pooled is kept
    MERGED = 2  # doubled in size, and added to what was kept last


class Layer(NamedTuple):
    takes: Input
    side: int  # of the kernel
    channels: int


LAYERS = (
    Layer(Input.AS_IT_IS, 3, 32),
    Layer(Input.POOLED, 3, 48),
    Layer(Input.AS_IT_IS, 3, 48),
    Layer(Input.POOLED, 3, 64),
    Layer(Input.AS_IT_IS, 3, 64),
    Layer(Input.POOLED, 3, 96),
    Layer(Input.AS_IT_IS, 3, 96),
    Layer(Input.AS_IT_IS, 3, 64),
    Layer(Input.MERGED, 3, 48),
    Layer(Input.MERGED, 3, 32),
    Layer(Input.MERGED, 3, 32),
    Layer(Input.AS_IT_IS, 1, 16),
)

# The outputs for each cell of 2 x 2 pixels. All but the width are logarithms of odds.
MARK = slice(0, 4)  # that each pixel is in a speck or a line
TEXT = slice(4, 8)  # that it is in a letter, or in its outline, shadow or glow
IS_LINE, IS_BRIGHT, LOG2_WIDTH = 8, 9, 10  # of a mark
IS_OVERLAID = 11  # of text: that it is no part of the scene
IS_RAGGED = 12  # of a line


def run(values: Tensor, convolve: Callable[[int, Tensor], Tensor]) -> Tensor:
    kept = []
    for index, layer in enumerate(LAYERS):
        if layer.takes == Input.POOLED:
            kept.append(values)
            values = functional.max_pool2d(values, 2)
        elif layer.takes == Input.MERGED:
            values = functional.interpolate(values, scale_factor=2) + kept.pop()
        values = convolve(index, values)
        if index + 1 < len(LAYERS):
            values = values.relu_()
    return values


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        inputs = [CHANNELS, *(layer.channels for layer in LAYERS)]
        self.convolutions = [
            nn.Conv2d(count, own.channels, own.side, padding=own.side // 2, bias=own is LAYERS[-1])
            for count, own in zip(inputs, LAYERS, strict=False)
        ]
        self.norms = [nn.BatchNorm2d(layer.channels, momentum=0.02) for layer in LAYERS[:-1]]
        self.registered = nn.ModuleList([*self.convolutions, *self.norms])
        for convolution in self.convolutions[:-1]:
            nn.init.kaiming_normal_(convolution.weight)
        last_biases = self.convolutions[-1].bias
        assert last_biases is not None
        nn.init.constant_(last_biases[: TEXT.stop], -3)  # damage is rare

    def _convolve(self, index: int, values: Tensor) -> Tensor:
        sums: Tensor = self.convolutions[index](values)
        if index < len(self.norms):
            sums = self.norms[index](sums)
        return sums

    def forward(self, features: Tensor) -> Tensor:
        return run(features, self._convolve)

    def plain_layers(self) -> list[nn.Conv2d]:
        """With the normalisation folded in. The network must be in evaluation mode."""
        pairs = zip(self.convolutions, self.norms, strict=False)
        return [*(fuse_conv_bn_eval(*pair) for pair in pairs), self.convolutions[-1]]
