"""The monitor's causal filters (method E)."""

import numpy as np
from scipy import signal as sps

HIGH_PASS_HZ = 0.05
LOW_PASS_HZ = 70.0
NOTCH_WIDTH_HZ = 4.0


class CausalFilter:
    """High-pass, low-pass and mains notch, with state carried from block to block."""

    def __init__(self, fs: float, mains_hz: float) -> None:
        sections = [sps.butter(1, HIGH_PASS_HZ, "highpass", fs=fs, output="sos")]
        if 0.45 * fs > LOW_PASS_HZ:
            sections.append(sps.butter(2, LOW_PASS_HZ, fs=fs, output="sos"))
        if 0.48 * fs > mains_hz:
            sections.append(sps.tf2sos(*sps.iirnotch(mains_hz, mains_hz / NOTCH_WIDTH_HZ, fs)))
        self._sections = np.vstack(sections)
        self._at_rest = sps.sosfilt_zi(self._sections)
        self._state: np.ndarray | None = None
        self._last = 0.0

    def __call__(self, block: np.ndarray) -> np.ndarray:
        """Filter the next (time,) samples. A missing one holds the last value, and stays missing."""
        missing = np.isnan(block)
        if missing.all():
            self._state = None
            return block
        if self._state is None:  # start at rest on the first value, so that an offset causes no swing
            self._last = block[~missing][0]
            self._state = self._at_rest * self._last
        held = np.append(self._last, block)[np.maximum.accumulate(np.where(missing, 0, np.arange(1, len(block) + 1)))]
        filtered, self._state = sps.sosfilt(self._sections, held, zi=self._state)
        self._last = held[-1]
        return np.where(missing, np.nan, filtered)
