import shutil

import pytest
import torch

from ecgnet.models import fused_block
from ecgnet.models.fused_block import ConvPoolReLU


def output_and_gradients(block, images):
    output = block(images)
    inputs = [block.weight, block.bias, *[images][: images.requires_grad]]
    return output, *torch.autograd.grad(output, inputs, torch.cos(torch.arange(output.numel())).view(output.shape))


@pytest.mark.skipif(not shutil.which("gcc"), reason="it needs a C compiler with OpenMP")
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("shape", "outputs"),
    [((1, 64, 64), 16), ((3, 30, 50), 32), ((16, 32, 32), 32), ((32, 16, 16), 64), ((48, 14, 10), 16)],
)
def test_the_kernel_equals_torchs_operations(shape, outputs, threads, request):
    request.addfinalizer(lambda: torch.set_num_threads(1))
    torch.set_num_threads(threads)
    torch.manual_seed(0)
    block, images = ConvPoolReLU(shape[0], outputs), torch.randn(5, *shape, requires_grad=shape[0] > 3)
    assert block._kernel(images) and not block.eval()._kernel(images)
    expected = output_and_gradients(block, images)
    with torch.autocast("cpu", torch.bfloat16):  # which must not reach the kernel's arrays
        torch.testing.assert_close(block.train()(images), expected[0])
    torch.testing.assert_close(output_and_gradients(block, images), expected, atol=1e-3, rtol=1e-4)
    assert block(images.detach() * torch.nan).isnan().all()


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_without_a_working_compiler_torch_does_the_work(compiler, monkeypatch):
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setattr(fused_block, "_library", fused_block._library.__wrapped__)
    block, images = ConvPoolReLU(1, 16), torch.randn(2, 1, 64, 64)
    assert block._kernel(images) is None and torch.equal(block(images), block.eval()(images))
