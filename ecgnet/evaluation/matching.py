"""Pairing detected beats with reference beats, as ANSI/AAMI EC57 asks."""

import numpy as np

MATCH_WINDOW_S = 0.15


def match_beats(reference: np.ndarray, detected: np.ndarray, tolerance: float) -> np.ndarray:
    """(reference,) the index of the detection paired with each reference beat, or -1.

    Both are sorted positions. Pairs are one to one and at most `tolerance` apart, and the nearest win.
    """
    first = np.searchsorted(detected, reference - tolerance, side="left")
    counts = np.searchsorted(detected, reference + tolerance, side="right") - first
    beats = np.repeat(np.arange(len(reference)), counts)
    detections = first[beats] + np.arange(len(beats)) - (np.cumsum(counts) - counts)[beats]
    order = np.argsort(np.abs(reference[beats] - detected[detections]), kind="stable")
    partner, taken = [-1] * len(reference), set()
    for beat, detection in zip(beats[order].tolist(), detections[order].tolist(), strict=True):
        if partner[beat] < 0 and detection not in taken:
            partner[beat] = detection
            taken.add(detection)
    return np.array(partner, dtype=np.int64)


def scored(samples: np.ndarray, unscored: tuple[tuple[int, int], ...], start: float = 0) -> np.ndarray:
    """Mask of the samples from `start` on that lie in no unscored span."""
    keep = samples >= start
    for first, last in unscored:
        keep &= (samples < first) | (samples > last)
    return keep
