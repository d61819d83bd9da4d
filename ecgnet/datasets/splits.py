"""Dividing items into training, validation and test parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from ecgnet.datasets.catalogue import DS1, DS2
from ecgnet.errors import EcgnetError

if TYPE_CHECKING:  # naming a protocol should not import the readers
    from ecgnet.datasets.sources import Source

PARTS = ("train", "val", "test")
TRAIN, VAL, TEST, UNUSED = 0, 1, 2, -1
PROTOCOLS = {
    "subject": "by subject",
    "ds1_ds2": "DS1 to DS2",
    "beat": "by beat",
    "row": "by row",
    "window": "by time window",
    "augmented": "augmented before the split",
}
_DRAWS = 200


@dataclass
class Split:
    """Which items train, validate and test.

    Args:
        protocol: "subject" keeps each person in one part. "ds1_ds2" is MIT-BIH's standard division.
            The others put the same people on both sides: "beat" and "row" divide single items,
            "window" divides an item's time windows, and "augmented" first adds noisy copies.
        test: The share of items for testing.
        val: The share of items for validation. With 0, the last epoch is kept.
        folds: With 2 or more, the test part is one of that many folds, and `test` is not used.
        fold: Which fold, counted from 0.
        seed: Draws the split. By default, `seed_everything`.
        copies_to: For "augmented": the size that each smaller class is brought to.
        copy_noise: For "augmented": the standard deviation of the copies' noise, in mV.
    """

    protocol: Literal["subject", "ds1_ds2", "beat", "row", "window", "augmented"] = "subject"
    test: float = 0.24
    val: float = 0.12
    folds: int = 0
    fold: int = 0
    seed: int | None = None
    copies_to: int = 90_000
    copy_noise: float = 0.05

    def __post_init__(self) -> None:
        test = 1 / self.folds if self.folds > 1 else self.test
        if min(test, self.val) < 0 or test + self.val > 1:
            raise EcgnetError(f"split.test {test:g} and split.val {self.val:g} must be shares that sum to at most 1.")
        if self.folds == 1 or not 0 <= self.fold < max(self.folds, 1):
            raise EcgnetError("split.folds must be 0 or at least 2, and split.fold must be below it.")
        if self.folds and self.protocol == "ds1_ds2":
            raise EcgnetError("ds1_ds2 is one fixed split and has no folds. Use the protocol subject.")


def _deal_items(labels: np.ndarray, shares: Sequence[float], rng: np.random.Generator) -> np.ndarray:
    """A part for each item, such that every class is divided in `shares`."""
    parts = np.empty(len(labels), dtype=np.int64)
    for label in np.unique(labels):
        members = rng.permutation(np.flatnonzero(labels == label))
        parts[members] = np.searchsorted(np.cumsum(shares)[:-1], (np.arange(len(members)) + 0.5) / len(members))
    return parts


def _deal_groups(
    labels: np.ndarray, groups: np.ndarray, shares: Sequence[float], rng: np.random.Generator
) -> np.ndarray:
    """A part for each item, with groups kept whole: of many draws, the one that divides the classes most evenly."""
    names, group = np.unique(groups, return_inverse=True)
    target = np.array(shares)
    sizes = (target > 1e-9).astype(int)
    if len(names) < sizes.sum():
        raise EcgnetError(
            f"{len(names)} subjects cannot fill {sizes.sum()} parts of a split by subject. "
            "Add subjects, use fewer folds, or set data.split.val to 0."
        )
    for _ in range(len(names) - sizes.sum()):
        sizes[np.argmax(target * len(names) - sizes)] += 1
    counts = np.zeros((len(names), labels.max() + 1))
    np.add.at(counts, (group, labels), 1)
    counts = counts[:, counts.any(axis=0)] / counts.sum(axis=0)[counts.any(axis=0)]

    def unevenness(parts: np.ndarray) -> float:
        held = np.stack([counts[parts == part].sum(axis=0) for part in range(len(target))])
        untrained = (held[0] == 0).sum()
        return float(((np.sqrt(held) - np.sqrt(target.clip(0))[:, None]) ** 2).sum() + 10 * untrained)

    return min((rng.permutation(np.repeat(np.arange(len(sizes)), sizes)) for _ in range(_DRAWS)), key=unevenness)[group]


def _standard_division(sources: Sequence["Source"]) -> np.ndarray:
    names = [source.name.rpartition("/")[2] for source in sources]
    if not (set(names) & set(DS1) and set(names) & set(DS2)):
        raise EcgnetError("the protocol ds1_ds2 needs MIT-BIH's records. Use mitdb, or the protocol subject.")
    return np.array([TRAIN if name in DS1 else TEST if name in DS2 else UNUSED for name in names])


def subject_indices(sources: Sequence["Source"]) -> np.ndarray:
    """(sources,) a number from 0 for each, the same for records of one person."""
    return np.unique([source.subject for source in sources], return_inverse=True)[1]


def divide(split: Split, labels: np.ndarray, record: np.ndarray, sources: Sequence["Source"], seed: int) -> np.ndarray:
    """(items,) TRAIN, VAL, TEST or UNUSED, from each item's class and its index into `sources`."""
    rng = np.random.default_rng(seed)
    subjects = subject_indices(sources)[record]

    def deal(items: np.ndarray, shares: Sequence[float]) -> np.ndarray:
        if split.protocol in ("subject", "ds1_ds2"):
            return _deal_groups(labels[items], subjects[items], shares, rng)
        return _deal_items(labels[items], shares, rng)

    everything = np.arange(len(labels))
    if split.protocol == "ds1_ds2":
        parts, val = _standard_division(sources)[record], split.val
    elif split.folds:
        parts = np.where(deal(everything, [1 / split.folds] * split.folds) == split.fold, TEST, TRAIN)
        val = split.val / (1 - 1 / split.folds)
    else:
        return deal(everything, [1 - split.val - split.test, split.val, split.test])
    training = np.flatnonzero(parts == TRAIN)
    parts[training] = deal(training, [1 - val, val])
    return parts


def at_most(limit: int | None, items: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`items`, with each class thinned at random to `limit`."""
    if limit is None or len(items) == 0:
        return items
    kept = [rng.permutation(items[labels[items] == label])[:limit] for label in np.unique(labels[items])]
    return np.sort(np.concatenate(kept))
