"""Muon (Jordan et al., 2024) for the hidden kernels, and Adam for the rest.

Muon steps along the nearest orthogonal matrix to the momentum. PyTorch's own works in bfloat16,
which most CPUs emulate slowly.
"""

from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM = 0.88
_KERNEL_RATE, _OTHER_RATE = 0.022, 0.005
_DECAY = 0.008
_WARM_STEPS = 200


def _orthogonal(matrix: Tensor) -> Tensor:
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):  # Newton and Schulz's iteration
        square = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * square @ square - 4.775 * square) @ matrix
    return matrix


class Optimiser:
    def __init__(self, network: nn.Module) -> None:
        self._all = list(network.parameters())
        self._kernels = [own for own in self._all if own.ndim == 4][:-1]
        self._momenta = [torch.zeros_like(kernel) for kernel in self._kernels]
        self._adam = torch.optim.Adam(
            [own for own in self._all if not any(own is kernel for kernel in self._kernels)],
            fused=True,
        )

    @torch.no_grad()
    def step(self, step: int, steps: int) -> None:
        """The rate rises, and then falls to nothing. Small batches are noisy, so it falls early."""
        share = min((step + 1) / _WARM_STEPS, (1 - step / steps) ** 1.5)
        nn.utils.clip_grad_norm_(self._all, 1)
        self._adam.param_groups[0]["lr"] = share * _OTHER_RATE
        self._adam.step()
        for kernel, momentum in zip(self._kernels, self._momenta, strict=True):
            assert kernel.grad is not None
            momentum.lerp_(kernel.grad, 1 - _MOMENTUM)
            way = _orthogonal(kernel.grad.lerp(momentum, _MOMENTUM).flatten(1)).view(kernel.shape)
            kernel.sub_(way + _DECAY * kernel, alpha=share * _KERNEL_RATE)

    def state_dict(self) -> dict[str, Any]:
        return {"momenta": self._momenta, "adam": self._adam.state_dict()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._momenta = state["momenta"]
        self._adam.load_state_dict(state["adam"])
