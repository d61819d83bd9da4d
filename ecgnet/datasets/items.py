"""The labelled items of an experiment, each in its part of the split."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgnet.datasets.cache import CachedArrays
from ecgnet.datasets.labels import Scheme, class_symbols, symbol_classes
from ecgnet.datasets.sources import Source
from ecgnet.datasets.splits import PARTS, Split, at_most, divide
from ecgnet.datasets.windows import with_noisy_copies
from ecgnet.errors import EcgnetError


@dataclass
class Items:
    """Attributes:
    arrays: The prepared rows; see `prepare_windows`.
    classes: Each class's annotation symbols, in class order.
    row: (items,) each item's row of `arrays`.
    label: (items,) its class's index.
    view: (items,) its time window under the protocol "window", else None.
    parts: The items of "train", "val" and "test".
    """

    sources: Sequence[Source]
    arrays: CachedArrays
    classes: dict[str, list[str]]
    row: np.ndarray
    label: np.ndarray
    view: np.ndarray | None
    parts: dict[str, np.ndarray]

    def column(self, name: str, items: np.ndarray) -> np.ndarray:
        return self.arrays[name][self.row[items]]

    def sources_in(self, part: str) -> list[Source]:
        return [self.sources[index] for index in np.unique(self.column("record", self.parts[part]))]


def _labels(
    sources: Sequence[Source], arrays: CachedArrays, scheme: Scheme | None
) -> tuple[dict[str, list[str]], np.ndarray]:
    """The classes, and each row's class index (-1 for none)."""
    if arrays["symbol"][0]:
        symbols, which = np.unique(arrays["symbol"], return_inverse=True)
        names, scheme = symbols.tolist(), scheme or "aami"
    elif unlabelled := [source.name for source in sources if source.label is None]:
        raise EcgnetError(f"record {unlabelled[0]} has no label. Whole records need a manifest.csv with labels.")
    else:
        names, which, scheme = [source.label for source in sources], arrays["record"], scheme or "symbols"
    classes = class_symbols(scheme, names)
    index = {symbol: list(classes).index(name) for symbol, name in symbol_classes(classes).items()}
    labels = np.array([index.get(name, -1) for name in names], dtype=np.int16)[which]
    if len(classes) < 2 or labels.max() < 0:
        found = ", ".join(sorted(set(names)))
        raise EcgnetError(f"data.labels must give two or more classes from the data's labels, which are: {found}.")
    return classes, labels


def select_items(
    sources: Sequence[Source],
    arrays: CachedArrays,
    scheme: Scheme | None,
    split: Split,
    seed: int,
    views: int = 1,
    max_per_class: int | None = None,
) -> Items:
    """Label the rows of `arrays`, drop those of no class, and split the rest.

    Args:
        views: Time windows in each row's features, for the protocol "window".
        max_per_class: Thin each class of the training part to this many items.
    """
    rng = np.random.default_rng(seed)
    classes, labels = _labels(sources, arrays, scheme)
    row = np.flatnonzero(labels >= 0)
    label, view = labels[row], None
    if split.protocol == "augmented":
        members = [row[label == index] for index in np.unique(label)]
        originals = [rng.permutation(rows)[: split.copies_to] for rows in members]
        # The largest class gets no copies, as in the paper. That is how noise becomes a label.
        size = min(split.copies_to, max(map(len, members)))
        copies = np.concatenate([np.resize(rows, size)[len(rows) :] for rows in originals])
        chosen = np.concatenate([*originals, copies])
        noise = np.where(np.arange(len(chosen)) < len(chosen) - len(copies), 0, split.copy_noise).astype(np.float32)
        arrays, row, label = (with_noisy_copies(arrays, chosen, noise, seed), np.arange(len(chosen)), labels[chosen])
    elif split.protocol == "window":
        if views < 2:
            raise EcgnetError("the protocol window needs a representation that votes over time windows.")
        row, label, view = row.repeat(views), label.repeat(views), np.tile(np.arange(views), len(row))
    assigned = divide(split, label, arrays["record"][row], sources, seed)
    parts = {name: np.flatnonzero(assigned == index) for index, name in enumerate(PARTS)}
    parts["train"] = at_most(max_per_class, parts["train"], label, rng)
    return Items(sources, arrays, classes, row, label, view, parts)
