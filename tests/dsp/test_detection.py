import numpy as np
import pytest

from ecgnet.datasets.simulator import simulate
from ecgnet.datasets.sources import open_datasets
from ecgnet.dsp import detection
from ecgnet.dsp.detection import LOOK_AHEAD_S, detect_beats
from ecgnet.evaluation.matching import match_beats

RECORD, BEATS = simulate(3, 60)
VALUES = RECORD.signal[0]


@pytest.mark.parametrize("fs", [100, 128, 257, 513.625, 2000])
def test_simulated_beats_are_found_at_any_rate(fs):
    record, beats = simulate(3, 30, fs)
    np.testing.assert_allclose(detect_beats(record.signal[0], fs) / fs, beats.times, atol=0.02)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-3, 0), (4000, 32_000)])
def test_gain_offset_and_polarity_make_no_difference(gain, offset):
    np.testing.assert_allclose(detect_beats(VALUES * gain + offset, 360), detect_beats(VALUES, 360), atol=1)


def test_the_look_ahead_is_bounded():
    for cut in (3000, 7777, 15_000):
        changed = VALUES.copy()
        changed[cut:] = np.random.default_rng(cut).normal(0, 5, len(VALUES) - cut)
        before, after = (
            beats[beats < cut - LOOK_AHEAD_S * 360] for beats in (detect_beats(VALUES, 360), detect_beats(changed, 360))
        )
        np.testing.assert_array_equal(before, after)


def test_pieces_join_with_no_beat_lost_or_doubled(monkeypatch):
    monkeypatch.setattr(detection, "_PIECE_S", BEATS.times[10])
    np.testing.assert_allclose(detect_beats(VALUES, 360), BEATS.samples, atol=7)


@pytest.mark.parametrize("filling", [np.nan, 5.0, "faint noise"])
def test_no_beat_is_found_where_there_is_none(filling):
    start, end = BEATS.samples[20] + 150, BEATS.samples[33] - 100
    values = VALUES.copy()
    values[start:end] = np.random.default_rng(0).normal(0, 0.01, end - start) if isinstance(filling, str) else filling
    np.testing.assert_allclose(detect_beats(values, 360), np.delete(BEATS.samples, slice(21, 33)), atol=7)


def test_accuracy_floor_on_svdb_which_the_detector_never_saw(real_data):
    real_data("svdb")
    hits = true = called = 0
    for source in open_datasets(["svdb"]):
        record, beats = source.load()
        found = detect_beats(record.signal[0], record.fs)
        hits += (match_beats(beats.samples, found, 0.15 * record.fs) >= 0).sum()
        true, called = true + len(beats), called + len(found)
    assert min(hits / true, hits / called) >= 0.996


@pytest.mark.parametrize("record", ["119", "113", "106"])
def test_hardly_a_t_wave_is_taken_for_a_beat_where_the_signal_sets_in(real_data, record):
    real_data("mitdb")
    whole, reference = open_datasets([f"mitdb:{record}"])[0].load()
    values = whole.signal[0, :108_000].copy()
    for index, beat in enumerate(reference.samples[12:270:12]):  # each gap ends between a QRS and its T wave's end
        values[beat - 1000 : beat + 30 + 4 * index] = np.nan
    found = detect_beats(values, 360)
    assert (np.abs(found[:, None] - reference.samples).min(axis=1) > 54).sum() <= 1
