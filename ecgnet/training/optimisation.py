"""The optimiser and schedule of a network."""

import math
from typing import Literal

import torch
from pytorch_lightning import LightningModule
from pytorch_lightning.utilities.types import OptimizerLRScheduler

from ecgnet.errors import EcgnetError

OptimizerName = Literal["adam", "sgd"]
ScheduleName = Literal["constant", "one_cycle"]


def configure(
    module: LightningModule, name: OptimizerName, learning_rate: float, weight_decay: float, schedule: ScheduleName
) -> OptimizerLRScheduler:
    # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
    fused = module.device.type in ("cpu", "cuda") and not module.trainer.gradient_clip_val
    kind = torch.optim.AdamW if name == "adam" else torch.optim.SGD
    optimizer = kind(module.parameters(), lr=learning_rate, weight_decay=weight_decay, fused=fused)
    if schedule == "constant":
        return optimizer
    steps = module.trainer.estimated_stepping_batches
    if not 0 < steps < float("inf"):
        raise EcgnetError("the schedule one_cycle needs an end. Set trainer.max_epochs or trainer.max_steps.")

    def factor(step: int) -> float:
        # Up over the first 15% of the steps, then down to zero along a cosine.
        warm_up = 0.15 * steps
        angle = min(1.0, max(0.0, step - warm_up) / (steps - warm_up)) * math.pi
        return min((step + 1) / warm_up, (1 + math.cos(angle)) / 2)

    scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, factor)
    return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}
