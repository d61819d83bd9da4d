"""Real noise from the Noise Stress Test Database."""

import numpy as np

from ecgnet.datasets.download import database_folder
from ecgnet.dsp.filters import resample
from ecgnet.records.reading import read

KINDS = ("bw", "em", "ma")  # baseline wander, electrode motion, muscle
# The stress-test records are clean for five minutes, so noise from before then is in none of them.
TRAINING_SPAN_S = (0, 300)


def real_noise(fs: float, span_s: tuple[int, int] = TRAINING_SPAN_S) -> np.ndarray:
    """(6, time) both channels of each of `KINDS` over `span_s`, in mV at `fs`."""
    records = [read(database_folder("nstdb") / kind) for kind in KINDS]
    start, end = (round(seconds * records[0].fs) for seconds in span_s)
    return resample(np.concatenate([record.signal[:, start:end] for record in records]), records[0].fs, fs)
