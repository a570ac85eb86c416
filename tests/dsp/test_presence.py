import numpy as np
import pytest

from correncoder import Stream, simulate
from correncoder.dsp.gaps import close_gaps
from correncoder.dsp.presence import has_signal
from correncoder.dsp.resample import resample

NOISE = np.random.default_rng(0).normal(size=1800)
TIME_S = np.arange(1800) / 30


def each_second(ppg):
    return np.array([has_signal(np.diff(ppg[:stop])) for stop in range(30, len(ppg) + 1, 30)])


@pytest.mark.parametrize(
    "manner", [{"heart_rate_bpm": 36}, {"heart_rate_bpm": 190}, {"noise": 0.1}, {"ectopic": 0.2}]
)
def test_any_pulse_is_a_signal(manner):
    assert each_second(-1e5 * simulate(60, 30, **manner).ppg)[6:].all()


@pytest.mark.parametrize(
    "after",
    [0 * NOISE, 0.02 * NOISE, NOISE, 30 * np.exp(-TIME_S / 1.5) + 0.02 * NOISE, np.sin(TIME_S)],
    ids=["flat", "faint noise", "noise", "a camera that settles", "a slow wave"],
)
def test_it_is_gone_within_3_s(after):
    pulse = simulate(21, 30).ppg[:610]
    found = each_second(np.concatenate([pulse, pulse[-1] + after - after[0]]))
    assert found[6:20].all() and not found[22:].any()


def test_no_samples_are_no_signal():
    assert not has_signal(np.empty(0))


def test_patients_keep_their_signal(real):
    minutes = [close_gaps(record.ppg[: 60 * 125], 125)[0] for record in real("bidmc")]
    assert np.mean([each_second(resample(ppg, 125, 30))[6:] for ppg in minutes]) > 0.97


@pytest.mark.parametrize("fs", [25, 100])
def test_a_stream_has_no_signal_from_2_s_into_a_gap_until_its_end(fs):
    ppg, stream = simulate(25, fs).ppg, Stream(fs)
    ppg[10 * fs :] = np.nan
    found = [(stream.push(second), stream.has_signal)[1] for second in ppg.reshape(-1, fs)]
    assert all(found[6:10]) and not any(found[11:])
