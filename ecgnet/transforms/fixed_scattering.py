"""kymatio's 1-D scattering as fixed real operators, built from its own filters.

Each step of the transform is a circular convolution and a subsampling. For a beat, a step is one
small matrix. For a long record, it is a strided convolution with the filter's own support.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

_LONGEST_FOR_MATRICES = 1024
_NEGLIGIBLE = 3e-7  # of a filter's peak: the level of its float32 rounding noise


class _Filtering(nn.Module):
    """(…, inputs) to (…, filters, outputs): filter circularly and keep the instants `keep`.

    Args:
        spectra: Real frequency responses, each (period,).
        source: (period,) the input sample at each place of the period. This is how padding comes in.
        keep: The instants wanted.
        modulus: Take the complex result's modulus, instead of its real part.
    """

    kernels: Tensor
    taps: Tensor

    def __init__(self, spectra: Sequence[Tensor], source: np.ndarray, keep: range, modulus: bool) -> None:
        super().__init__()
        responses = np.fft.ifft(torch.stack(list(spectra)).flatten(1).double().cpu().numpy())
        period, size = len(source), np.abs(responses)
        significant = size > _NEGLIGIBLE * size.max(axis=1, keepdims=True)
        parts = np.concatenate([responses.real, responses.imag]) if modulus else responses.real
        self.modulus, self.filters, self.step = modulus, len(responses), keep.step
        self.dense = period <= _LONGEST_FOR_MATRICES
        if self.dense:
            circulant = parts[:, (np.array(keep) - np.arange(period)[:, None]) % period].transpose(1, 0, 2)
            kernels = np.zeros((source.max() + 1, len(parts) * len(keep)))
            np.add.at(kernels, source, circulant.reshape(period, -1))
        else:
            lags = (np.flatnonzero(significant.any(axis=0)) + period // 2) % period - period // 2
            kernels = parts[:, None, np.arange(lags.max(), lags.min() - 1, -1) % period]
            taps = source[np.arange(keep[0] - lags.max(), keep[-1] - lags.min() + 1) % period]
            self.register_buffer("taps", torch.tensor(taps, dtype=torch.int32), persistent=False)
        self.register_buffer("kernels", torch.tensor(kernels, dtype=torch.float32).contiguous(), persistent=False)
        self.shape = (len(parts), len(keep))

    def forward(self, values: Tensor) -> Tensor:
        if self.dense:
            result = values @ self.kernels
        else:
            rows = values.reshape(-1, 1, values.shape[-1]).index_select(2, self.taps)
            result = nn.functional.conv1d(rows, self.kernels, stride=self.step)
        result = result.reshape(*values.shape[:-1], *self.shape)
        if not self.modulus:
            return result
        real, imaginary = result.split(self.filters, dim=-2)
        # The constant keeps the gradient finite.
        return torch.addcmul(real.new_tensor(1e-30), real, real).addcmul_(imaginary, imaginary).sqrt_()


class FixedScattering(nn.Module):
    """(batch, leads, time) to (batch, leads, paths, windows), equal to the kymatio module that it is built from."""

    def __init__(self, reference: Any) -> None:
        super().__init__()
        period, top = reference._N_padded, reference.log2_T
        padded = np.pad(np.arange(reference.shape[0]), (reference.pad_left, reference.pad_right), mode="reflect")

        def averaging(level: int, source: np.ndarray) -> _Filtering:
            step = 2 ** (top - level)
            keep = range(reference.ind_start[top] * step, reference.ind_end[top] * step, step)
            return _Filtering([reference.phi_f["levels"][level]], source, keep, modulus=False)

        def wavelets(filters: list[dict[str, Any]], level: int, source: np.ndarray, j: int) -> _Filtering:
            keep = range(0, len(source), 2 ** (j - level))
            return _Filtering([psi["levels"][level] for psi in filters], source, keep, modulus=True)

        def octaves(filters: list[dict[str, Any]]) -> list[tuple[int, list[dict[str, Any]]]]:
            return [(j, list(group)) for j, group in groupby(filters, key=lambda psi: psi["j"])]

        self.order_zero = averaging(0, padded)
        self.averages = nn.ModuleList(
            averaging(level, np.arange(period >> level)) for level in range(len(reference.phi_f["levels"]))
        )
        self.first, self.second = nn.ModuleList(), nn.ModuleList()
        self.levels: list[tuple[int, list[int]]] = []
        for j1, group in octaves(reference.psi1_f):
            later = [(j2, filters) for j2, filters in octaves(reference.psi2_f) if j2 > j1]
            self.first.append(wavelets(group, 0, padded, j1))
            self.second.append(nn.ModuleList(wavelets(f, j1, np.arange(period >> j1), j2) for j2, f in later))
            self.levels.append((j1, [j2 for j2, _ in later]))

    def forward(self, windows: Tensor) -> Tensor:
        first_order, second_order = [], []
        for first, seconds, (j1, later) in zip(self.first, self.second, self.levels, strict=True):
            envelopes = first(windows)
            first_order.append(self.averages[j1](envelopes).squeeze(-2))
            paths = [self.averages[j2](second(envelopes)) for second, j2 in zip(seconds.children(), later, strict=True)]
            if paths:
                second_order.append(torch.cat(paths, dim=-3).flatten(2, 4))
        return torch.cat([self.order_zero(windows), *first_order, *second_order], dim=2)
