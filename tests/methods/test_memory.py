"""The state of `robust`: handed on between pieces, cleared by a gap, and kept for each channel."""

from dataclasses import replace

import numpy as np
import pytest

from correncoder import Estimate, InputWarning, Recording, Stream, estimate, simulate
from correncoder.errors import SignalError
from correncoder.methods import analyser

FS = 30
FAINT = {"amplitude_modulation": 0.02, "baseline_modulation": 0.02, "frequency_modulation": 0.005}


def faint(duration_s, rate_bpm, seed=0):
    """So poor that what the network remembers counts."""
    poor = FAINT | {"noise": 0.1, "mayer": 0.04, "heart_irregularity": 0}
    return simulate(duration_s, FS, rate_bpm, seed=seed, **poor).ppg


def assert_close(found, expected, windows=slice(None), atol=0.02):
    np.testing.assert_allclose(found.rate_bpm[windows], expected.rate_bpm[windows], atol=atol)
    np.testing.assert_allclose(found.confidence[windows], expected.confidence[windows], atol=atol)


@pytest.mark.parametrize(("window_s", "step_s"), [(30.6, 1), (10, 0.5), (90, 7), (20, 70)])
def test_pieces_give_what_the_whole_file_gives(monkeypatch, window_s, step_s):
    ppg = faint(500, [12, 20, 15])
    ppg[200 * FS : 205 * FS] = ppg[300 * FS : 341 * FS] = np.nan
    whole = estimate(ppg, FS, None, window_s, step_s)
    monkeypatch.setattr(analyser, "_PIECE_S", 37)
    pieces = estimate(ppg, FS, None, window_s, step_s)
    assert_close(pieces, whole)
    np.testing.assert_allclose(pieces.waveform, whole.waveform, atol=0.005)


def after_two_pasts(gap_s, **options):
    ending = np.append(np.full(gap_s * FS, np.nan), faint(100, 16))
    pasts = (simulate(120, FS, rate_bpm).ppg for rate_bpm in (9, 16))
    return [estimate(np.append(past, ending), FS, **options) for past in pasts]


def test_what_came_a_minute_before_counts_even_across_a_short_gap():
    other, same = after_two_pasts(4)
    assert np.abs(same.confidence - other.confidence)[150:].max() > 0.05


def test_a_long_gap_clears_the_state():
    assert_close(*after_two_pasts(30), slice(150, None), atol=0.005)


def test_without_context_each_window_is_rated_as_a_recording_of_its_own():
    ppg = faint(120, [10, 20])
    found = estimate(ppg, FS, window_s=30, step_s=45, context=False)
    alone = [
        estimate(ppg[s * FS : (s + 30) * FS], FS, window_s=30).rate_bpm[0] for s in (0, 45, 90)
    ]
    np.testing.assert_allclose(found.rate_bpm, alone, atol=0.01)


@pytest.mark.parametrize("kind", ["flat", "missing", "noise", "noisy pulse"])
def test_a_dead_or_noisy_channel_does_no_harm(kind):
    good = simulate(150, FS, [12, 18], irregularity=0.05).ppg
    noise = np.random.default_rng(0).standard_normal(len(good))
    bad = {"flat": 0 * good, "missing": np.nan * good, "noise": noise}.get(kind, good + noise)
    both, alone = estimate(np.column_stack([bad, good]), FS), estimate(good, FS)
    assert (both.channel == 1).all()
    assert_close(both, alone)
    assert np.corrcoef(both.waveform, alone.waveform)[0, 1] > 0.99
    assert abs(len(both.breaths) - len(alone.breaths)) <= 1


def taking_turns():
    record = simulate(200, FS, 15)
    channels = np.column_stack([record.ppg, 5e4 - 30 * record.ppg])
    channels[110 * FS :, 0] = channels[: 70 * FS, 1] = np.nan
    return channels


def test_channels_take_turns_and_leave_no_gap():
    found = estimate(taking_turns(), FS)
    assert (found.channel[:50] == 0).all() and (found.channel[100:] == 1).all()
    assert found.reliable.all() and not len(found.gaps_s)
    np.testing.assert_allclose(np.diff(found.breaths.start_s), 4, atol=0.5)


def test_a_stream_of_channels_equals_the_file_even_sample_by_sample():
    channels, stream = taking_turns(), Stream(FS)
    parts = [stream.push(chunk) for chunk in np.split(channels, [1, 2, 900, 2500, 2501, 4000])]
    with pytest.raises(SignalError, match="takes 2 PPG channels"):
        stream.push(np.zeros((10, 3)))
    live, whole = Estimate.concatenate([*parts, stream.flush()]), estimate(channels, FS)
    assert_close(live, whole)
    np.testing.assert_allclose(live.waveform, whole.waveform, atol=0.01)


def test_a_recording_gives_all_its_channels_unless_one_was_named():
    channels = taking_turns()
    recording = Recording(channels[:, 0], FS, ppg_channels=channels)
    assert estimate(recording).reliable.all()
    assert np.isnan(estimate(replace(recording, channel_named=True)).rate_bpm[110:]).all()


def test_another_person_s_channel_is_left_out_of_an_array_and_of_a_stream():
    anna = simulate(130, FS, 12, heart_rate_bpm=66, noise=0.08).ppg
    ben = simulate(130, FS, 22, heart_rate_bpm=85, seed=1).ppg
    channels, stream = np.column_stack([anna * np.nan, anna, ben, -anna]), Stream(FS)
    channels[60 * FS :, 1] = np.nan
    with pytest.warns(InputWarning, match="channel 2 .* left out"):
        whole = estimate(channels, FS)
    with pytest.warns(InputWarning, match="channel 2 .* left out") as caught:
        live = Estimate.concatenate(
            [*map(stream.push, np.array_split(channels, 9)), stream.flush()]
        )
    assert len(caught) == 1
    for found in (whole, live):
        np.testing.assert_allclose(found.rate_bpm, 12, atol=1)
        assert found.channel[-1] == 3
