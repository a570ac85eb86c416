import numpy as np
import pytest

from correncoder import simulate
from correncoder.dsp.breaths import find_breaths


@pytest.mark.parametrize("kind", ["capnogram", "volume"])
@pytest.mark.parametrize("rate_bpm", [8, 30])
def test_planted_breaths_come_back(kind, rate_bpm):
    record = simulate(120, 30, rate_bpm, duty_cycle=0.35, irregularity=0.05)
    waveform = record.breathing if kind == "capnogram" else record.labels["volume"]
    breaths, marks_s = find_breaths(waveform, 30, kind), record.breath_marks_s[0]
    assert len(marks_s) - 3 <= len(breaths) < len(marks_s)
    offsets_s = np.abs(breaths.start_s[:, None] - marks_s).min(axis=1)
    assert offsets_s.max() < 0.06 * 60 / rate_bpm
    assert np.median(breaths.duty_cycle) == pytest.approx(0.35, abs=0.04)


@pytest.mark.parametrize("kind", ["capnogram", "volume"])
@pytest.mark.parametrize("ripple_hz", [3.1, 7.3, 14.0])
def test_ripple_is_not_counted_as_breaths(kind, ripple_hz):
    turns = 2 * np.pi * np.arange(3600) / 30
    waveform = np.sin(turns / 4) + 0.6 * np.sin(ripple_hz * turns)
    breaths = find_breaths(waveform, 30, kind)
    assert 28 <= len(breaths) <= 30
    np.testing.assert_allclose(breaths.end_s - breaths.start_s, 4, atol=0.7)


@pytest.mark.parametrize(("rate_bpm", "expected"), [(65, 65), (120, 0)])
def test_the_fastest_breathing_is_kept_and_a_faster_wave_is_not(rate_bpm, expected):
    wave = np.sin(2 * np.pi * rate_bpm / 60 * np.arange(900) / 15)
    assert len(find_breaths(wave, 15, "volume")) == pytest.approx(expected, rel=0.05)


def test_a_waveform_that_does_not_tell_in_from_out_gives_no_breaths():
    assert len(find_breaths(np.sin(np.arange(900) / 10), 30, "modulation")) == 0


def test_breaths_in_real_capnograms_match_the_labels(real):
    shares = []
    for record in real("capnobase"):
        found_s = find_breaths(record.breathing[::10], 30, "capnogram").start_s
        shares.append(np.mean(np.abs(found_s[:, None] - record.breath_marks_s[0]).min(0) < 0.5))
    assert np.median(shares) > 0.9
