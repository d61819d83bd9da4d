"""Wavelet denoising and thresholds for compression (method C). Time is the last axis."""

import numpy as np
import pywt

WAVELET = "db6"
LEVEL = 5


def decompose(values: np.ndarray) -> list[np.ndarray]:
    """[approximation, coarsest detail, …, finest detail], at fewer levels if the signal is too short."""
    return pywt.wavedec(values, WAVELET, level=min(LEVEL, pywt.dwt_max_level(values.shape[-1], WAVELET)))


def reconstruct(bands: list[np.ndarray], length: int) -> np.ndarray:
    return pywt.waverec(bands, WAVELET)[..., :length]


def wavelet_denoise(values: np.ndarray, fs: float = 0.0) -> np.ndarray:
    """Soft universal threshold (Donoho and Johnstone, 1994) on the details.

    The noise level comes from the finest details. The paper takes it as 1 in the signal's unit,
    which in mV would erase the QRS.
    """
    bands = decompose(values)
    noise = np.median(np.abs(bands[-1]), axis=-1, keepdims=True) / 0.6745
    threshold = noise * np.sqrt(2 * np.log(values.shape[-1]))
    details = [np.sign(band) * np.maximum(np.abs(band) - threshold, 0) for band in bands[1:]]
    return reconstruct([bands[0], *details], values.shape[-1])


def balanced_threshold(coefficients: np.ndarray) -> float:
    """The threshold at which the share of zeros equals the share of energy kept."""
    sizes = np.sort(np.abs(coefficients)).astype(np.float64)
    lost = np.cumsum(sizes**2)
    zeros = np.arange(1, len(sizes) + 1) / len(sizes)
    return float(sizes[np.argmax(zeros * lost[-1] >= lost[-1] - lost)])


def threshold_lead(values: np.ndarray, threshold: float | None = None) -> list[np.ndarray]:
    """One lead's bands, with details up to `threshold` (default: the balanced one) set to zero."""
    bands = decompose(values)
    threshold = balanced_threshold(np.concatenate(bands)) if threshold is None else threshold
    return [bands[0], *(np.where(np.abs(band) > threshold, band, 0) for band in bands[1:])]


def compression_round_trip(values: np.ndarray, fs: float = 0.0) -> np.ndarray:
    """What is left of each lead after compression at the paper's threshold."""
    rows = values.reshape(-1, values.shape[-1])
    return np.stack([reconstruct(threshold_lead(row), len(row)) for row in rows]).reshape(values.shape)
