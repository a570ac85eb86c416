"""The shipped model on altered recordings whose true rate is known."""

import numpy as np
import pytest

from correncoder import estimate, read

# The true rate; and the sampling rate, where the file has no times.
FILES = {
    "ectopic_every_4th": (9.0, None),
    "ectopic_every_6th_unflagged": (11.0, None),
    "trigeminy": (17.7, None),
    "losses_packet_stamps": (9.0, None),
    "losses_marked": (12.0, None),
    "losses_unstamped": (21.6, 100),
    "dropped_samples": (14.0, 25),
    "stalls_repeated_value": (12.0, None),
    "polled_too_fast": (17.8, None),
    "led_steps": (17.7, None),
    "rocking": (17.7, None),
    "slow_breathing": (4.6, None),
    "fast_pulse": (22.0, None),
}


@pytest.fixture
def rated(data_root):
    def rate(name, fs=None):
        if not (path := data_root / "awkward-0.3" / "impostors" / f"{name}.csv").exists():
            pytest.skip("needs awkward-0.3 under CORRENCODER_DATA")
        return estimate(read(path, fs=fs))

    return rate


def wrong_and_reliable(est, true_bpm):
    return est.reliable & (np.abs(est.rate_bpm - true_bpm) > 2)


def known_miss(name):
    reason = "short unmarked losses in step with the pulse pass for breathing; see the model card"
    marks = [pytest.mark.xfail(reason=reason, strict=True)] * (name == "dropped_samples")
    return pytest.param(name, marks=marks)


@pytest.mark.parametrize("name", [known_miss(name) for name in FILES])
def test_a_rate_is_right_or_not_reliable(rated, name):
    true_bpm, fs = FILES[name]
    assert wrong_and_reliable(rated(name, fs), true_bpm).mean() <= 0.05


@pytest.mark.parametrize("name", ["blinking_lamp", "looped_4_beats"])
def test_an_artificial_signal_has_no_reliable_window(rated, name):
    est = rated(name)
    assert not est.reliable.any() and not len(est.pauses_s)


def test_too_fast_a_pulse_is_named_and_is_no_pause(rated):
    est = rated("fast_pulse")
    assert set(est.reason) == {"fast pulse"} and not len(est.pauses_s)


@pytest.mark.parametrize("name", ["ectopic_every_4th", "ectopic_every_6th_unflagged", "trigeminy"])
def test_regular_early_beats_are_an_irregular_pulse(rated, name):
    assert rated(name).irregular_pulse.mean() > 0.9


@pytest.mark.parametrize(
    ("name", "from_s", "true_bpm"), [("one_then_another", 240, 18.5), ("next_wearer", 100, 12.0)]
)
def test_a_new_wearer_gets_their_own_rate(rated, name, from_s, true_bpm):
    est = rated(name)
    theirs = est.start_s >= from_s
    assert np.median(est.rate_bpm[theirs]) == pytest.approx(true_bpm, abs=2)
    assert wrong_and_reliable(est, true_bpm)[theirs].mean() <= 0.05
    assert est.reliable[theirs].mean() > 0.5
