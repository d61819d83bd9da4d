"""What labelled beats add up to: heart rate, burden, couplets, runs and pauses."""

from typing import Any

import numpy as np

from ecgnet.dsp.gaps import true_runs
from ecgnet.dsp.preparation import beat_intervals
from ecgnet.records.record import Beats

PAUSE_S = 2.0
RATE_BEATS = 8


def heart_rate(beats: Beats, gaps: np.ndarray) -> np.ndarray:
    """(beats,) beats a minute over the last `RATE_BEATS` intervals; NaN for a beat with none before it."""
    if len(beats) == 0:
        return np.empty(0)
    intervals = beat_intervals(beats.samples, beats.fs, gaps)[:-1]
    known = intervals > 0
    seconds, count = (np.convolve(x, np.ones(RATE_BEATS))[: len(beats)] for x in (np.nan_to_num(intervals), known))
    return np.where(known, 60 * count / np.maximum(seconds, 1e-9), np.nan)


def summarise_rhythm(beats: Beats, gaps: np.ndarray, classes: list[str]) -> dict[str, Any]:
    """Plain data for the JSON summary. Nothing is counted across a gap."""
    times, intervals = beats.times.round(3), beat_intervals(beats.samples, beats.fs, gaps)[: len(beats)]
    counts = {name: int((beats.labels == name).sum()) for name in dict.fromkeys([*classes, *beats.labels.tolist()])}
    rates = heart_rate(beats, gaps)
    rate = None
    if np.isfinite(rates).any():
        settled = rates[RATE_BEATS:] if np.isfinite(rates[RATE_BEATS:]).any() else rates
        figures = {"mean": 60 / np.nanmean(intervals), "min": np.nanmin(settled), "max": np.nanmax(settled)}
        rate = {name: round(float(value), 1) for name, value in figures.items()}
    couplets, runs = {}, []
    for name in (name for name in ("S", "V") if name in counts):
        is_class = beats.labels == name
        # Each link joins a beat to the next, so a run of n links has n + 1 beats.
        links = true_runs(is_class[:-1] & is_class[1:] & np.isfinite(intervals[1:]))
        couplets[name] = int((np.diff(links) == 1).sum())
        runs += [
            {"label": name, "start_s": float(times[first]), "end_s": float(times[last]), "beats": int(last - first + 1)}
            for first, last in links
            if last - first > 1
        ]
    return {
        "beats": len(beats),
        "counts": counts,
        "burden": {name: count / max(len(beats), 1) for name, count in counts.items()},
        "heart_rate": rate,
        "couplets": couplets,
        "runs": sorted(runs, key=lambda run: run["start_s"]),  # type: ignore[arg-type,return-value]
        "pauses": [
            {"start_s": float(times[index - 1]), "duration_s": round(float(intervals[index]), 3)}
            for index in np.flatnonzero(intervals >= PAUSE_S)
        ],
    }
