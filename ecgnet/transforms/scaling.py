"""Scaling of a representation's output, fitted on training data."""

from collections.abc import Iterable
from typing import Literal

import torch
from torch import Tensor, nn

ScalingKind = Literal["none", "minmax", "standard"]


class Scaling(nn.Module):
    """(features - offset) * gain."""

    offset: Tensor
    gain: Tensor

    def __init__(self, offset: Tensor | None = None, gain: Tensor | None = None) -> None:
        super().__init__()
        self.register_buffer("offset", torch.zeros(()) if offset is None else offset)
        self.register_buffer("gain", torch.ones(()) if gain is None else gain)

    def forward(self, features: Tensor) -> Tensor:
        return (features - self.offset).mul_(self.gain)


def fit_scaling(kind: ScalingKind, batches: Iterable[Tensor]) -> Scaling:
    """ "minmax" maps the range of all values to [0, 1]; "standard" gives each feature mean 0 and variance 1."""
    if kind == "none":
        return Scaling()
    if kind == "minmax":
        ranges = torch.tensor([[float(end) for end in batch.aminmax()] for batch in batches])
        offset, spread = ranges.min(), ranges.max() - ranges.min()
    else:
        count, total, squares = 0, torch.zeros(()), torch.zeros(())
        for batch in batches:
            count += len(batch)
            total, squares = total + batch.double().sum(0), squares + batch.double().square().sum(0)
        offset = total / count
        spread = (squares / count - offset**2).clamp_min(0).sqrt()
    constant = spread <= 1e-6 * offset.abs() + 1e-12
    return Scaling(offset.float(), torch.where(constant, 1.0, 1 / spread).float())
