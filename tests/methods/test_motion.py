import numpy as np
import pytest

from correncoder import estimate
from correncoder.errors import SignalError
from correncoder.methods.motion import STRIDE_REASON, reconstruct, wave_peaks
from correncoder.simulation import simulate

HEART_BPM, STRIDE_BPM, BREATHING_BPM = 130, 88, 25


@pytest.fixture(scope="module")
def runner():
    """Two channels at 100 Hz whose motion is larger than their pulse, and three axes."""
    record = simulate(120, 100, BREATHING_BPM, heart_rate_bpm=HEART_BPM, amplitude_modulation=0.2)
    phase = 2 * np.pi * STRIDE_BPM / 60 * np.arange(len(record.ppg)) / 100
    accel = np.sin(phase + np.arange(3)[:, None])
    accel += 0.05 * np.random.default_rng(0).standard_normal(accel.shape)
    return record.ppg + np.outer([1.5, 1.0], np.sin(phase + 0.7)), accel


def test_the_filters_turn_the_stride_rate_into_the_heart_rate(runner):
    channels, accel = runner
    assert len(wave_peaks(reconstruct(channels, None))) / 2 == pytest.approx(STRIDE_BPM, abs=2)
    assert len(wave_peaks(reconstruct(channels, accel))) / 2 == pytest.approx(HEART_BPM, abs=2)


def test_a_still_wrist_gets_no_false_beats():
    """The accelerometer holds only its own noise, and a twitch every few seconds."""
    rng, record = np.random.default_rng(0), simulate(120, 100, heart_rate_bpm=64)
    accel = rng.standard_normal((3, 12_000)) * np.where(np.arange(12_000) % 500 < 30, 20, 1)
    assert len(wave_peaks(reconstruct(record.ppg[None], accel))) / 2 == pytest.approx(64, abs=1)


def test_raw_heights_carry_the_alias_of_the_stride_unless_it_is_taken_out(runner):
    channels, accel = runner
    plain = estimate(channels.T, 100, "motion", accel=accel.T)
    assert (plain.window_s, plain.start_s[1]) == (64, 4)
    assert plain.rate_bpm == pytest.approx(HEART_BPM - STRIDE_BPM, abs=1)
    assert set(plain.reason) == {STRIDE_REASON}
    cleaned = estimate(channels.T, 100, "motion", accel=accel.T, dealias=True)
    assert cleaned.rate_bpm == pytest.approx(BREATHING_BPM, abs=1)
    assert STRIDE_REASON not in cleaned.reason


def test_the_step_and_the_units_change_no_rate(runner):
    channels, accel = runner
    plain = estimate(channels.T, 100, "motion", accel=accel.T)
    changed = estimate(1e3 * channels.T + 5, 100, "motion", step_s=1, accel=9.81 * (accel.T + 1))
    assert changed.rate_bpm[::4] == pytest.approx(plain.rate_bpm)


@pytest.mark.parametrize("dealias", [False, True])
def test_a_still_accelerometer_does_no_harm(dealias):
    ppg = simulate(80, rate_bpm=14).ppg
    found = estimate(ppg, 100, "motion", accel=np.ones((len(ppg), 3)), dealias=dealias)
    assert found.rate_bpm == pytest.approx(14, abs=0.3)


def test_without_an_accelerometer_it_says_what_it_needs():
    with pytest.raises(SignalError, match=r"needs an accelerometer.*accel="):
        estimate(simulate(70).ppg, 100, "motion")
