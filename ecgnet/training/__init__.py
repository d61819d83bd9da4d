"""The data module, the Lightning modules, export, cross-validation and sweeps."""

from importlib import import_module
from typing import Any

__all__ = ["Classifier", "Denoiser", "EcgData", "Estimator"]

# Loaded on first use: a sweep's first process, and a dry run, need no torch.
_HOMES = {"Classifier": "classifier", "Denoiser": "denoiser", "EcgData": "data", "Estimator": "estimator"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
