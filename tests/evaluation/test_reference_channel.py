from dataclasses import replace

import numpy as np
import pytest

from correncoder import Breaths, Estimate
from correncoder.dsp.windows import Windows
from correncoder.errors import InputWarning
from correncoder.evaluation.reference_channel import compare

TIME_S = np.arange(240 * 50) / 50
WINDOWS = Windows.sliding(240, 30, 30)


def drawn(windows, waveform=TIME_S):
    columns = [np.zeros(len(windows))] * 4
    return Estimate(windows.start_s, *columns, waveform, 50, "volume", windows.length_s, "robust")


def test_a_flow_is_compared_as_the_volume_that_it_sums_to():
    phase = 2 * np.pi * TIME_S / 4
    found = compare(np.cos(phase), 50, "flow", drawn(WINDOWS, np.sin(phase)))
    assert found.is_alike and found.likeness["r"] > 0.95
    assert np.corrcoef(found.waveform, np.sin(phase[::5]))[0, 1] > 0.95


def test_a_drifting_belt_gives_its_rate_and_none_where_it_is_off():
    belt = np.sin(2 * np.pi * TIME_S * 17 / 60) + 0.5 * TIME_S
    belt[(TIME_S >= 68) & (TIME_S < 82)] = np.nan
    belt[TIME_S >= 216] = belt[216 * 50]
    expected = [17, 17, np.nan, 17, 17, 17, 17, np.nan]
    np.testing.assert_allclose(
        compare(belt, 50, "volume", drawn(WINDOWS)).rate_bpm, expected, atol=0.2
    )


@pytest.mark.parametrize("kind", ["noise", "flat", "trend"])
def test_a_channel_without_breathing_gets_a_warning(kind):
    channels = {
        "noise": np.random.default_rng(0).normal(size=len(TIME_S)),
        "flat": np.zeros(len(TIME_S)),
        "trend": np.round(16 + 2 * np.sin(TIME_S // 1 / 9)),
    }
    with pytest.warns(InputWarning, match="no clear breathing"):
        compare(channels[kind], 50, "volume", drawn(WINDOWS))


def test_breaths_are_counted_where_a_spectrum_would_give_one_rate():
    rate_hz = np.where(TIME_S % 30 < 15, 12, 24) / 60
    belt = np.sin(2 * np.pi * np.cumsum(rate_hz) / 50)
    np.testing.assert_allclose(
        compare(belt, 50, "volume", drawn(WINDOWS)).rate_bpm[1:-1], 18, atol=0.5
    )


@pytest.mark.parametrize("kind", ["volume", "flow", "capnogram"])
def test_the_channels_own_breaths_are_timed_and_matched(kind):
    start_s = np.cumsum(np.random.default_rng(0).uniform(3.5, 4.5, 62)) - 5
    phase = 2 * np.pi * np.interp(TIME_S, start_s, np.arange(62))
    channel = {"volume": -np.cos(phase), "flow": np.sin(phase), "capnogram": -np.sin(phase)}[kind]
    halves_s = np.diff(start_s) / 2
    ours = Breaths(start_s[:-1] + 0.3, halves_s, halves_s)[np.arange(61) != 20]
    found = replace(drawn(WINDOWS, channel if kind != "flow" else -np.cos(phase)), breaths=ours)
    found = replace(found, reliable=WINDOWS.start_s < 120)
    rows = compare(channel, 50, kind, found).matched_breaths()
    true = np.abs(rows["start_s"][:, None] - start_s).argmin(axis=1)
    assert len(true) > 55 and (np.diff(true) == 1).all()
    late = 0 if kind == "capnogram" else np.arccos(0.9) / (2 * np.pi)  # until 5% of the depth
    np.testing.assert_allclose(rows["start_s"], start_s[true] + 4 * late, atol=0.2)
    np.testing.assert_allclose(rows["duty_cycle"], 0.5 - late, atol=0.07)
    assert true[~rows["matched"]].tolist() == [20]
    expected_s = np.where(true == 20, np.nan, start_s[true] + 0.3)
    np.testing.assert_allclose(rows["ppg_start_s"], expected_s)
    assert (rows["reliable"] == (rows["matched"] & (start_s[true + 1] + 0.3 < 120))).all()
