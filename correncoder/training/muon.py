"""Muon (Jordan et al., 2024) for the hidden layers, with AdamW for everything else.

`torch.optim.Muon` takes no convolution kernels, and computes in bfloat16, which is slow on most
processors.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.95
_QUINTIC = (3.4445, -4.775, 2.0315)
_ITERATIONS = 5
_ADAM_RMS = 0.2  # of an AdamW step; with it, one learning rate suits both


def orthogonalise(matrices: Tensor) -> Tensor:
    """Bring the singular values of each (rows, columns) matrix near 1, by Newton-Schulz steps."""
    if matrices.shape[-2] > matrices.shape[-1]:  # the smaller Gram matrix does the same work
        return orthogonalise(matrices.mT).mT
    a, b, c = _QUINTIC
    x: Tensor = matrices / (matrices.norm(dim=(-2, -1), keepdim=True) + 1e-7)
    for _ in range(_ITERATIONS):
        gram = x @ x.mT
        x = a * x + (b * gram + c * gram @ gram) @ x
    return x


class MuonAdamW(torch.optim.AdamW):
    """`kernels` move along their orthogonalised momentum."""

    def __init__(
        self,
        parameters: Iterable[Tensor],
        kernels: Sequence[Tensor],
        lr: float,
        weight_decay: float,
        fused: bool = True,
    ) -> None:
        others = [p for p in parameters if not any(p is kernel for kernel in kernels)]
        # Kernels of one shape form a group. It holds their momentum, which is so saved with it.
        groups: list[dict[str, Any]] = [{"params": others}]
        for shape in dict.fromkeys(kernel.shape for kernel in kernels):
            alike = [kernel for kernel in kernels if kernel.shape == shape]
            groups.append({"params": alike, "velocity": torch.zeros(())})
        super().__init__(groups, lr, weight_decay=weight_decay, fused=fused)

    def step(self, closure: Any = None) -> Any:
        loss = None if closure is None else closure()
        for group in self.param_groups[1:]:
            if all(kernel.grad is not None for kernel in group["params"]):  # some may be frozen
                self._move_kernels(group)
        super().step()
        return loss

    @torch.no_grad()
    def _move_kernels(self, group: dict[str, Any]) -> None:
        gradients = torch.stack([kernel.grad.flatten(1) for kernel in group["params"]])
        group["velocity"] = _MOMENTUM * group["velocity"].to(gradients) + gradients
        updates = orthogonalise(gradients + _MOMENTUM * group["velocity"])
        size = group["lr"] * _ADAM_RMS * max(gradients.shape[1:]) ** 0.5
        for kernel, update in zip(group["params"], updates, strict=True):
            kernel.mul_(1 - group["lr"] * group["weight_decay"])
            kernel.sub_(update.view_as(kernel), alpha=size)
            kernel.grad = None  # so that AdamW passes over it
