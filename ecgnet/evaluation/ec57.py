"""Scoring detection and classification together, after ANSI/AAMI EC57."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecgnet.datasets.labels import SCHEMES, symbol_classes
from ecgnet.evaluation.matching import MATCH_WINDOW_S, match_beats, scored
from ecgnet.evaluation.metrics import ratio
from ecgnet.records.record import Beats

# Each convention's label scheme, its start in seconds, and what to call it.
CONVENTIONS = {
    "papers": ("aami", 0, "whole records, with e and j beats counted as N"),
    "bxb": ("aami_bxb", 300, "from 5:00 on, with e and j beats counted as S, as WFDB's bxb does"),
}
KINDS = ("detection", "S", "V")
_LABELS = "NSVFQ"
_NO_BEAT = len(_LABELS)
# Reference classes that count neither for nor against a class's precision.
_IGNORED = {"S": "Q", "V": "FQ"}


def beat_matrix(reference: Beats, found: Beats, convention: str = "papers") -> np.ndarray:
    """(6, 6) counts of reference (rows) against found (columns): N, S, V, F, Q, and no beat."""
    scheme, start_s, _ = CONVENTIONS[convention]
    index = {symbol: _LABELS.index(name) for symbol, name in symbol_classes(SCHEMES[scheme]).items()}
    true, called = (np.array([index.get(x, 4) for x in beats.labels.tolist()], int) for beats in (reference, found))
    # Match before anything is left out, or a pair that straddles a boundary becomes a miss.
    partner = match_beats(reference.samples, found.samples, MATCH_WINDOW_S * reference.fs)
    counted, extra = (scored(b.samples, reference.unscored, start_s * reference.fs) for b in (reference, found))
    extra[partner[partner >= 0]] = False
    matrix = np.zeros((6, 6), dtype=np.int64)
    np.add.at(matrix, (true[counted], np.append(called, _NO_BEAT)[partner[counted]]), 1)
    np.add.at(matrix[_NO_BEAT], called[extra], 1)
    return matrix


def figures(matrix: np.ndarray) -> dict[str, dict[str, Any]]:
    """Reference beats, sensitivity, precision and F1 of each of `KINDS`."""
    counts = {"detection": (matrix[:-1, :-1].sum(), matrix[:-1].sum(), matrix[:, :-1].sum())}
    for name, ignored in _IGNORED.items():
        i = _LABELS.index(name)
        counts[name] = (
            matrix[i, i],
            matrix[i].sum(),
            np.delete(matrix[:, i], [_LABELS.index(x) for x in ignored]).sum(),
        )
    return {
        kind: {
            "beats": int(true),
            "sensitivity": ratio(hits, true),
            "precision": ratio(hits, called),
            "f1": ratio(2 * hits, true + called),
        }
        for kind, (hits, true, called) in counts.items()
    }


def ec57_report(matrices: Mapping[str, np.ndarray], convention: str) -> dict[str, Any]:
    """Figures for each record; `gross` over all beats; `average` over the records that have the class."""
    records = {name: figures(matrix) for name, matrix in matrices.items()}
    average: dict[str, dict[str, float | None]] = {kind: {} for kind in KINDS}
    for kind in KINDS:
        for figure in ("sensitivity", "precision", "f1"):
            values = [r[kind][figure] for r in records.values() if r[kind]["beats"] and r[kind][figure] is not None]
            average[kind][figure] = ratio(sum(values), len(values))
    total = np.sum(list(matrices.values()), axis=0)
    return {
        "convention": convention,
        "gross": figures(total),
        "average": average,
        "records": records,
        "matrix": total.tolist(),
    }
