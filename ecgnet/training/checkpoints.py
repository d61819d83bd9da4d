"""Writing and reading checkpoints. They hold tensors and plain data only."""

import os
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import LightningModule, Trainer
from pytorch_lightning.callbacks import Checkpoint
from pytorch_lightning.plugins.io import TorchCheckpointIO

from ecgnet.errors import EcgnetError, explained
from ecgnet.files import PRETRAINED, atomic_path
from ecgnet.inference.description import METADATA_KEY, Description
from ecgnet.training.base import EcgModule
from ecgnet.training.features import Features
from ecgnet.training.parts import resolve


def find_checkpoint(source: str | os.PathLike[str]) -> Path:
    """A checkpoint file, a run folder's best checkpoint, or "pretrained"."""
    path = PRETRAINED / "default.ckpt" if source == "pretrained" else Path(source)
    for candidate in (path, path / "checkpoints" / "best.ckpt"):
        if candidate.is_file():
            return candidate
    raise EcgnetError(f"{source} is no checkpoint and holds no checkpoints/best.ckpt. Name a run folder or a .ckpt.")


def load_checkpoint(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # torch's own message advises an unsafe load, so it is not passed on
        raise EcgnetError(f"{path} is damaged, or holds more than tensors and plain data. Use another.") from error
    if not isinstance(checkpoint, dict) or METADATA_KEY not in checkpoint:
        raise EcgnetError(f"{path} was not written by ecgnet. Use a checkpoint from `ecgnet fit`.")
    return checkpoint


def save_checkpoint(checkpoint: dict[str, Any], path: Path) -> None:
    with atomic_path(path) as partial:
        torch.save(checkpoint, partial)


def restore(path: Path) -> tuple[Features, EcgModule]:
    """The representation with its scaling, and the model, as trained, with no need of the data."""
    checkpoint = load_checkpoint(path)
    with explained(f"cannot restore the model in {path}"):
        stored = checkpoint[METADATA_KEY]
        description = Description.from_dict(stored["description"], str(path))
        features = Features(stored["features"]["representation"], description.preparation)
        features.restore(stored["features"])
        module = resolve(stored["model"]["class_path"], EcgModule)(**stored["model"]["init_args"])
        module.description = description
        module.build(description, features.shape, features.votes)
        module.load_state_dict(checkpoint["state_dict"])
    return features, module.eval()


class SafeCheckpointIO(TorchCheckpointIO):
    """Makes Lightning write atomically, and load with `weights_only=True`."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        save_checkpoint(checkpoint, Path(path))

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return load_checkpoint(path)


class KeepCheckpoints(Checkpoint):
    """Writes `last.ckpt` after each epoch, and `best.ckpt` when `keep` says that the epoch is the best so far."""

    def __init__(self, folder: Path, keep: str) -> None:
        self.folder, self.keep = folder, keep
        self.lowest: float | None = None

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        value = trainer.callback_metrics.get(f"val/{self.keep}")
        cost = None if value is None else float(value) * (1 if self.keep == "loss" else -1)
        if cost is None or self.lowest is None or cost < self.lowest:
            self.lowest = cost
            trainer.save_checkpoint(self.folder / "best.ckpt", weights_only=False)
        trainer.save_checkpoint(self.folder / "last.ckpt", weights_only=False)

    def state_dict(self) -> dict[str, Any]:
        return {"lowest": self.lowest}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.lowest = state_dict["lowest"]
