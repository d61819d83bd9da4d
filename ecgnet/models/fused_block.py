"""Convolution, max pooling and ReLU as one CPU kernel, `fused_block.c`, where a C compiler is at hand.

Pooling and the ReLU leave most of a convolution's gradient zero, which torch's dense kernels cannot use.
"""

import ctypes
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

# Winograd's transform of a 3-tap filter for two outputs (Lavin and Gray, 2016), along both axes.
_ONE_AXIS = torch.tensor([[1, 0, 0], [0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0, 0, 1]])
_WINOGRAD = torch.kron(_ONE_AXIS, _ONE_AXIS)
_SMALLEST_IMAGE = 4096  # values; below this, compiling takes longer than it saves
_MOST_CHANNELS = 256  # the kernel keeps its working rows on the stack


@cache
def _library(inputs: int, height: int, width: int, outputs: int) -> ctypes.CDLL | None:
    """The kernel for one shape, or None if it cannot be built. It is never kept on disk: it fits this CPU only."""
    if not (compiler := shutil.which(os.environ.get("CC", "cc"))):
        return None
    shape = {"INPUTS": inputs, "HEIGHT": height, "WIDTH": width, "OUTPUTS": outputs}
    command = [
        compiler,
        "-O2",
        "-ftree-vectorize",
        "-march=native",
        "-ffp-contract=fast",
        "-fopenmp",
        "-fPIC",
        "-shared",
    ]
    command += [*(f"-D{name}={size}" for name, size in shape.items()), str(Path(__file__).with_suffix(".c"))]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            subprocess.run([*command, "-o", f"{folder}/block.so"], check=True, capture_output=True)
            return ctypes.CDLL(f"{folder}/block.so")
        except (OSError, subprocess.CalledProcessError):
            return None


def _call(function: Any, images: Tensor, *arrays: Tensor) -> None:
    pointers = [ctypes.c_void_p(array.data_ptr()) for array in (images, *arrays)]
    function(len(images), torch.get_num_threads(), *pointers)


def _scratch(images: Tensor) -> Tensor:
    _, height, width, inputs = images.shape
    return images.new_zeros(torch.get_num_threads(), 2, height + 2, width + 2, inputs)


class _Block(torch.autograd.Function):
    """Images are (batch, height, width, channels) here."""

    @staticmethod
    def forward(ctx: Any, images: Tensor, weight: Tensor, bias: Tensor, library: ctypes.CDLL) -> Tensor:
        batch, height, width, inputs = images.shape
        images, weight = images.contiguous(), weight.permute(0, 2, 3, 1).contiguous()
        taps = weight.flatten(1, 2)
        with torch.autocast("cpu", enabled=False):
            taps = _WINOGRAD @ taps if inputs % 16 == 0 else taps
        packed = taps.unflatten(0, (-1, 16)).permute(0, 2, 3, 1).contiguous()
        output = images.new_empty(batch, height // 2, width // 2, len(weight))
        winners = torch.empty_like(output, dtype=torch.int8)
        _call(library.forward, images, packed, bias.contiguous(), _scratch(images), output, winners)
        ctx.stored = images, weight, winners, library
        return output

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, Tensor, None]:
        images, weight, winners, library = ctx.stored
        threads = torch.get_num_threads()
        d_images, d_weight = torch.empty_like(images), weight.new_zeros(threads, *weight.shape)
        d_bias = weight.new_zeros(threads, len(weight))
        given = weight, gradient.contiguous(), winners, _scratch(images)
        _call(library.backward, images, *given, d_images, d_weight, d_bias)
        return d_images if ctx.needs_input_grad[0] else None, d_weight.sum(0).permute(0, 3, 1, 2), d_bias.sum(0), None


class ConvPoolReLU(nn.Conv2d):
    """A 3×3 convolution that keeps the size, 2×2 max pooling and a ReLU, on (batch, channels, height, width).

    Lightning's training and evaluation loops get the fused kernel on a CPU. Other devices, export and FLOP
    counting get torch's operations, which give the same result.
    """

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, 3, padding=1)

    def _kernel(self, images: Tensor) -> ctypes.CDLL | None:
        if torch.compiler.is_compiling() or not (self.training or torch.is_inference_mode_enabled()):
            return None
        if images.ndim != 4 or not all(x.is_cpu and x.dtype == torch.float32 for x in (images, self.weight)):
            return None
        inputs, height, width = images.shape[1:]
        fits = (
            inputs == self.in_channels
            and height % 2 == width % 2 == self.out_channels % 16 == 0
            and _SMALLEST_IMAGE <= inputs * height * width < 2**28
            and max(inputs, self.out_channels) <= _MOST_CHANNELS
            and (inputs % 16 == 0 or not images.requires_grad)
        )
        return _library(inputs, height, width, self.out_channels) if fits else None

    def forward(self, input: Tensor) -> Tensor:
        if kernel := self._kernel(input):
            return _Block.apply(input.permute(0, 2, 3, 1), self.weight, self.bias, kernel).permute(0, 3, 1, 2)
        # Pooling before the ReLU gives the same result for a quarter of its work.
        return nn.functional.max_pool2d(super().forward(input), 2).relu_()
