"""Simulated RR series that turn fast, for augmentation. The databases hold very few long runs of S beats."""

from functools import cache

import numpy as np
from scipy import ndimage

from ecgnet.dsp.context import rhythm_features

_EPISODES = 600
_BEATS_FROM_EACH = 24


def _wander(rng: np.random.Generator, beats: int, smoothness: float, size: float) -> np.ndarray:
    """(beats,) smooth noise, with a standard deviation of up to `size`."""
    return (
        ndimage.uniform_filter1d(rng.normal(size=beats), round(smoothness)) * np.sqrt(smoothness) * rng.uniform(0, size)
    )


def _episode(rng: np.random.Generator, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """RR intervals in seconds, and the indices of the beats in their fast part."""
    calm, fast = (int(np.exp(rng.uniform(np.log(low), np.log(1300)))) for low in (40, 80))
    beats, target = calm + fast, np.log(rng.uniform(0.32, 0.52))
    resting = np.log(rng.uniform(np.exp(target) / 0.68, 1.2))
    since_onset = np.arange(beats) - calm + 1
    progress = np.clip(since_onset / (rng.uniform(25, 200) if kind == "sinus" else 1), 0, 1)
    sinus = resting + _wander(rng, beats, 60, 0.06) + _wander(rng, beats, 2, 0.05)
    jitter = rng.uniform(0.08, 0.25) if kind == "fibrillation" else rng.uniform(0.004, 0.025)
    quick = target + _wander(rng, beats, 200, 0.04) + jitter * rng.normal(size=beats)
    intervals = np.exp(sinus + progress * (quick - sinus))
    # Some ectopic beats with their pauses, so that a single jump is no sign of a run.
    early = np.flatnonzero(rng.random(beats - 1) < rng.exponential(0.015))
    intervals[early] *= 0.72
    intervals[early + 1] *= 1.28
    usable = np.setdiff1d(np.flatnonzero(progress[:-1] > 0.5), early)
    return intervals, usable


@cache
def simulated_tachycardias(history: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Beats of fast rhythms: their (beats, features) rhythm features, (beats,) RR in seconds, and which are S.

    A supraventricular run starts at once and is regular. Sinus tachycardia builds up, and fibrillation
    is irregular; the beats of both are N.
    """
    rng, parts = np.random.default_rng(0), []
    for kind in np.resize(["run", "sinus", "run", "fibrillation"], _EPISODES):
        intervals, usable = _episode(rng, kind)
        items = rng.choice(usable, _BEATS_FROM_EACH if len(usable) else 0)
        parts.append((rhythm_features(intervals, history, items), intervals[items], np.full(len(items), kind == "run")))
    features, intervals, is_run = map(np.concatenate, zip(*parts, strict=True))
    return features, intervals.astype(np.float32), is_run
