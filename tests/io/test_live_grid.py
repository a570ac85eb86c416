"""Pushed samples with times come out as the same rows do from a file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from correncoder.errors import InputWarning, SignalError
from correncoder.io.timing.live_grid import LiveGrid

T = np.arange(2000) / 50
PACKET = np.arange(2000) // 10
KEPT = ~np.isin(PACKET, [3, 40, 41, 77, 120, 150, 151, 152, 153, 154, 155, 156, 190])
JITTER_S = np.random.default_rng(0).uniform(0, 0.012, 2000)


def through(samples, time_s, size, fs=50):
    grid = LiveGrid(fs)
    firsts = range(0, len(samples), size)
    parts = [grid.push(samples[i : i + size, None], time_s[i : i + size]) for i in firsts]
    return np.concatenate([*parts, grid.flush()])[:, 0]


@pytest.mark.parametrize("size", [1, 10, 333, 2000])
@pytest.mark.parametrize(
    "time_s",
    [T + 1.7e9, (T + 86_390) % 86_400, T + JITTER_S / 2, T[10 * PACKET] + JITTER_S[PACKET]],
    ids=["exact", "midnight", "jitter", "packets"],
)
def test_lost_packets_keep_their_place(pulse, time_s, size):
    even = through(pulse(T)[KEPT], time_s[KEPT], size)
    assert_array_equal(even, np.where(KEPT, pulse(T), np.nan))


def test_samples_in_step_are_not_held(pulse):
    grid = LiveGrid(50)
    assert len(grid.push(pulse(T[:500, None]), T[:500])) == 500
    assert_array_equal(grid.push(np.array([[7.0]]), 10.0), [[7.0]])


@pytest.mark.parametrize("size", [7, 2000])
def test_held_up_or_garbled_stamps_are_no_gap(pulse, size):
    time_s = np.where((T > 10) & (T < 11.5), 11.5 + (T - 11.5) * 1e-3, T)
    time_s[[900, 1200]] = 9e5, np.nan
    assert_array_equal(through(pulse(T), time_s, size), pulse(T))


def test_uneven_samples_are_resampled(pulse):
    time_s = np.cumsum(np.random.default_rng(2).uniform(0.005, 0.035, 1000))
    time_s *= 20 / time_s[-1]
    even = through(pulse(time_s), time_s, 1000)
    assert_allclose(even, pulse(time_s[0] + np.arange(len(even)) / 50), atol=0.05)


def test_a_wrong_rate_is_warned_of_once(pulse):
    with pytest.warns(InputWarning, match="--fs 60 disagrees .* 50 Hz") as caught:
        even = through(pulse(T)[KEPT], T[KEPT], 10, fs=60)
    assert_array_equal(even, np.where(KEPT, pulse(T), np.nan))
    assert len(caught) == 1


def test_a_restarted_clock_loses_no_sample(pulse):
    with pytest.warns(InputWarning, match="ignored"):
        assert_array_equal(through(pulse(T), T % 17, 10), pulse(T))


def test_times_that_do_not_fit_the_samples():
    with pytest.raises(SignalError, match="one for each of 3"):
        LiveGrid(50).push(np.zeros((3, 1)), [0, 1])
