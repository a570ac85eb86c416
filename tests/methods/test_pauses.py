"""Pauses, with the shipped network's chance of breathing replaced by a known one."""

from dataclasses import replace

import numpy as np
import pytest

from correncoder import Estimate, Stream, estimate, simulate
from correncoder.methods import METHODS, analyser

FS = 30
ROBUST = METHODS["robust"].load()


def deaf_in_a_tone(ppg, *inputs):
    """Breathing shows except where `holding` has laid its faint tone of 15 Hz."""
    waveforms, rate_bpm, confidence, _, state = ROBUST.predict(ppg, *inputs)
    tone = np.abs(np.convolve(ppg[0], (-1.0) ** np.arange(10) * np.hanning(10), "same"))[5::10]
    return waveforms, rate_bpm, confidence, (tone < 0.02)[None].astype(np.float32), state


def holding(duration_s, *spans_s):
    ppg = simulate(duration_s, FS, 15, noise=0).ppg
    for start_s, end_s in spans_s:
        ppg[start_s * FS : end_s * FS] += 0.03 * (-1.0) ** np.arange((end_s - start_s) * FS)
    return ppg


FAKE = {"method": "robust", "weights": replace(ROBUST, predict=deaf_in_a_tone)}


def test_a_pause_is_listed_and_holds_no_rate_wave_or_breath():
    est = estimate(holding(160, (30, 40), (70, 110)), FS, window_s=10, **FAKE)
    np.testing.assert_allclose(est.pauses_s, [[70, 110]], atol=0.7)
    inside = (est.start_s >= 68) & (est.end_s <= 112)
    assert np.isnan(est.rate_bpm[inside]).all()
    assert set(est.reason[inside]) == {"no breathing found"}
    in_pause = np.abs(est.waveform_time_s - 90) < 19
    assert np.ptp(est.waveform[in_pause]) == np.ptp(est.volume[in_pause]) == 0
    assert not np.any((est.breaths.end_s > 71) & (est.breaths.start_s < 109))
    assert np.sum(est.breaths.start_s > 110) >= 10


def test_a_pause_is_not_reliable_although_its_long_window_is():
    est = estimate(holding(120, (50, 67)), FS, window_s=100, **FAKE)
    assert est.reliable.all()
    assert est.reliable_at(np.array([45, 58, 72])).tolist() == [True, False, True]


@pytest.mark.parametrize("delay_s", [None, 0])
def test_pieces_and_streams_list_the_pauses_of_the_whole_file(monkeypatch, delay_s):
    ppg = holding(200, (5, 21), (40, 54), (70, 150), (180, 200))
    expected_s = [[5, 21], [70, 150], [180, 200]]
    monkeypatch.setattr(analyser, "_PIECE_S", 37)
    np.testing.assert_allclose(estimate(ppg, FS, **FAKE).pauses_s, expected_s, atol=0.7)
    stream = Stream(FS, step_s=3, delay_s=delay_s, **FAKE)
    parts = [stream.push(chunk) for chunk in np.array_split(ppg, 70)]
    live = Estimate.concatenate([*parts, stream.flush()])
    np.testing.assert_allclose(live.pauses_s, expected_s, atol=0.7)
    assert len(live.volume) == len(live.waveform)


@pytest.mark.parametrize("lost", ["gap", "noise"])
def test_there_is_no_pause_without_a_pulse(lost):
    ppg = holding(160, (40, 120))
    noise = np.random.default_rng(0).normal(0.4, 0.3, 50 * FS)
    ppg[70 * FS : 120 * FS] = np.nan if lost == "gap" else noise
    np.testing.assert_allclose(estimate(ppg, FS, **FAKE).pauses_s, [[40, 70]], atol=5)


def test_breathing_in_one_channel_rules_a_pause_out_unless_that_has_no_pulse():
    channels = np.column_stack([holding(160, (20, 50), (100, 130)), holding(160)])
    channels[90 * FS :, 1] = np.nan
    np.testing.assert_allclose(estimate(channels, FS, **FAKE).pauses_s, [[100, 130]], atol=0.7)


def test_the_volume_comes_with_the_capnogram():
    record = simulate(60, FS, 14)
    est = estimate(record.ppg, FS)
    assert np.corrcoef(est.volume, record.labels["volume"][::2])[0, 1] > 0.9
    assert estimate(record.ppg, FS, "welch").volume is None


def test_a_pulse_with_no_breathing_anywhere_is_not_called_missing(recwarn):
    ppg = holding(100, (0, 100))
    ppg[50 * FS :] = 0.03 * (-1.0) ** np.arange(50 * FS) + np.sin(np.arange(50 * FS) / 20)
    assert set(estimate(ppg, FS, **FAKE).reason) == {"no breathing found", "no pulse"}
    assert not recwarn
