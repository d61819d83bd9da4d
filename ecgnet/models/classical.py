"""scikit-learn estimators that the papers need and the library lacks."""

from typing import Self

import numpy as np
import torch
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import train_test_split
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.validation import validate_data
from torch import Tensor, nn

_DISTANCES_AT_ONCE = 2**24


class _Parzen(nn.Module):
    """(rows, features) to (rows, classes) probabilities, from a Gaussian kernel around each pattern."""

    def __init__(self, patterns: list[np.ndarray], spread: float) -> None:
        super().__init__()
        # MATLAB's meaning of spread: the kernel is 0.5 at that distance.
        self.sharpness = float(np.log(2) / spread**2)
        self.patterns = nn.ParameterList(nn.Parameter(torch.from_numpy(p), requires_grad=False) for p in patterns)

    def forward(self, table: Tensor) -> Tensor:
        # float64: so narrow a kernel magnifies the rounding of |a|² + |b|² - 2ab ten thousand times.
        table, sums = table.double(), []
        for patterns in self.patterns:
            wide = patterns.double()
            exponents = torch.addmm(-self.sharpness * (wide * wide).sum(1), table, wide.T, alpha=2 * self.sharpness)
            top = exponents.amax(dim=1, keepdim=True)
            sums.append(top + (exponents - top).float().clamp_min(-60).exp().sum(dim=1, keepdim=True).log())
        logits = torch.cat(sums, dim=1)
        return (logits - logits.amax(dim=1, keepdim=True)).float().softmax(dim=1)


class PNN(ClassifierMixin, BaseEstimator):
    """Probabilistic neural network (Specht, 1990). It predicts in blocks, so its memory stays bounded.

    The sums are taken in the log domain, so an item far from all patterns still gets the nearest's class.
    """

    def __init__(self, spread: float = 0.01) -> None:
        self.spread = spread

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        X, y = validate_data(self, X, y, dtype=np.float32)
        self.classes_ = np.unique(y)
        self.patterns_ = [X[y == label] for label in self.classes_]
        self.n_samples_fit_ = len(X)
        return self

    def as_module(self) -> nn.Module:
        return _Parzen(self.patterns_, self.spread)

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        table = torch.tensor(validate_data(self, X, dtype=np.float32, reset=False))
        module = self.as_module().double()
        return torch.cat(
            [module(rows) for rows in table.split(max(1, _DISTANCES_AT_ONCE // self.n_samples_fit_))]
        ).numpy()

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


class _Columns(nn.Module):
    columns: Tensor

    def __init__(self, columns: np.ndarray) -> None:
        super().__init__()
        self.register_buffer("columns", torch.from_numpy(columns))

    def forward(self, table: Tensor) -> Tensor:
        return table[:, self.columns]


class StepwiseSelection(SelectorMixin, BaseEstimator):
    """Method C's search: start from the first features, then by turns try adding the next and dropping the oldest.

    A change stays if a decision tree does better with it, on a held-out third of (a sample of) the data given.

    Args:
        keep: Columns that are always kept, such as -1 for the last.
        min_features: Never go below this many.
        max_samples: Rows to search on.
    """

    def __init__(
        self,
        keep: list[int] | None = None,
        min_features: int = 6,
        max_samples: int = 9000,
        random_state: int | None = None,
    ) -> None:
        self.keep, self.min_features, self.max_samples, self.random_state = (
            keep,
            min_features,
            max_samples,
            random_state,
        )

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        X, y = validate_data(self, X, y)
        rows = np.random.default_rng(self.random_state).permutation(len(X))[: self.max_samples]
        train, held, train_y, held_y = train_test_split(X[rows], y[rows], test_size=1 / 3, shuffle=False)
        fixed = sorted({column % X.shape[1] for column in self.keep or []})
        candidates = [column for column in range(X.shape[1]) if column not in fixed]

        def score(columns: list[int]) -> float:
            tree = DecisionTreeClassifier(min_samples_leaf=3, max_depth=12, random_state=0)
            return tree.fit(train[:, columns + fixed], train_y).score(held[:, columns + fixed], held_y)

        start = max(3, self.min_features - len(fixed))
        chosen = candidates[:start]
        best = score(chosen)
        for turn, column in enumerate(candidates[start:]):
            if (added := score([*chosen, column])) > best:
                chosen, best = [*chosen, column], added
            fewer = [c for c in chosen if c != chosen[turn % len(chosen)]]
            if len(fewer) >= start and (dropped := score(fewer)) >= best:
                chosen, best = fewer, dropped
        self.support_ = np.isin(np.arange(X.shape[1]), chosen + fixed)
        return self

    def _get_support_mask(self) -> np.ndarray:
        return self.support_

    def as_module(self) -> nn.Module:
        return _Columns(np.flatnonzero(self.support_))
