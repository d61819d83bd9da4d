"""Choosing and fetching whole batches."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset, Sampler

from ecgnet.datasets.cache import CachedArrays
from ecgnet.datasets.items import Items

Batch = dict[str, Tensor]
# The items of a batch, and for each whether to take its other lead.
Request = tuple[np.ndarray, np.ndarray]


class BatchDataset(Dataset[Batch]):
    """Fetches a whole batch with one indexing of the memory-mapped arrays.

    A batch holds `item`, `label` and `context`, and either `windows` or cached, unscaled `features`.
    """

    def __init__(self, items: Items, features: CachedArrays | None) -> None:
        # Not `items` itself: a spawned worker gets a pickle of this object, which should stay small.
        self.arrays, self.features = items.arrays, features
        self.row, self.label, self.view = items.row, items.label, items.view

    def __getitem__(self, request: Request) -> Batch:
        items, other_lead = request
        rows = self.row[items]
        batch = {"item": items, "label": self.label[items].astype(np.int64), "context": self.arrays["context"][rows]}
        if self.features is None:
            batch["windows"] = self.arrays["windows"][rows]
        else:
            batch["features"] = self.features["features"][rows]
        if other_lead.any():
            for name in ("windows", "context"):
                batch[name][other_lead] = self.arrays[f"other_{name}"][rows[other_lead]]
        if self.view is not None:
            batch["view"] = self.view[items]
        return {name: torch.from_numpy(array) for name, array in batch.items()}


class InOrder(Sampler[Request]):
    """Each of `items` exactly once."""

    def __init__(self, items: np.ndarray, batch_size: int) -> None:
        self.items, self.batch_size = items, batch_size

    def __len__(self) -> int:
        return -(-len(self.items) // self.batch_size)

    def __iter__(self) -> Iterator[Request]:
        for start in range(0, len(self.items), self.batch_size):
            items = self.items[start : start + self.batch_size]
            yield items, np.zeros(len(items), dtype=bool)


class Shuffled(Sampler[Request]):
    """One rank's share of a training epoch. It depends on the seed and the epoch only, so a run can resume.

    Args:
        weights: (items,) relative chances, to draw with replacement; None for each item once.
        other_lead: The chance that an item is taken from another lead.
    """

    def __init__(
        self,
        items: np.ndarray,
        weights: np.ndarray | None,
        batch_size: int,
        other_lead: float,
        seed: int,
        rank: int = 0,
        ranks: int = 1,
    ) -> None:
        self.items, self.weights, self.batch_size, self.other_lead = items, weights, batch_size, other_lead
        self.seed, self.rank, self.ranks, self.epoch = seed, rank, ranks, 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return -(-len(self.items) // (self.ranks * self.batch_size))

    def __iter__(self) -> Iterator[Request]:
        rng = np.random.default_rng([self.seed, self.epoch])
        if self.weights is None:
            order = rng.permutation(self.items)
        else:
            order = rng.choice(self.items, len(self.items), p=self.weights / self.weights.sum())
        order = np.resize(order, -(-len(order) // self.ranks) * self.ranks)  # every rank takes equally many steps
        other_lead = rng.random(len(order)) < self.other_lead
        order, other_lead = order[self.rank :: self.ranks], other_lead[self.rank :: self.ranks]
        for start in range(0, len(order), self.batch_size):
            yield order[start : start + self.batch_size], other_lead[start : start + self.batch_size]
