"""Each step that the live graph has a second time, against the one that Python runs."""

import numpy as np
import pytest
import torch

from correncoder import simulate
from correncoder.dsp import false_rhythms, pauses, presence
from correncoder.dsp.gaps import repair
from correncoder.dsp.resample import resample
from correncoder.dsp.rhythm import find_rhythm
from correncoder.dsp.windows import Windows, inside
from correncoder.models.live_input import LiveInput
from correncoder.models.live_pulse import (
    LiveRhythm,
    PulseSigns,
    find_pauses,
    has_signal,
    locking,
    novelty,
)


def repaired_live(ppg, fs):
    """The final steps and gaps at 30 Hz and the spikes and losses, up to the last second."""
    module, rows = LiveInput(fs, kept_s=4), []
    state = torch.zeros(sum(module.sizes))
    for second in torch.tensor(ppg).float().reshape(-1, fs):
        (steps, present, spikes, losses), state = module(second, state)
        rows.append((steps[60:90], present[60:90] == 0, spikes[2:3], losses[20:30]))
    return [torch.cat(parts[1:]).numpy() for parts in zip(*rows, strict=True)]


@pytest.mark.parametrize("fs", [10, 13, 25, 30, 64, 100, 125, 499, 1000])
def test_it_resamples_as_python_does(fs):
    ppg = simulate(8, fs, noise=0).ppg
    steps, gap, spikes, _ = repaired_live(ppg, fs)
    np.testing.assert_allclose(ppg[0] + steps.cumsum(), resample(ppg, fs, 30)[:210], atol=0.01)
    assert not gap.any()
    assert not spikes.any()


def _spike(ppg):
    ppg[1030:1050] += 3 * np.exp(-np.arange(20) / 6)


FAULTS = {
    "a lost packet": lambda ppg: ppg[1090:1110].fill(np.nan),
    "infinities": lambda ppg: ppg.put([1000, 1200, 1201], [np.inf, -np.inf, 3e38]),
    "a long hole": lambda ppg: ppg[1020:1290].fill(np.nan),
    "a late start": lambda ppg: ppg[:250].fill(np.nan),
    "a flat line": lambda ppg: ppg[1020:1290].fill(ppg[1020]),
    "a rail": lambda ppg: ppg[1020:1290].fill(4),
    "a dropout": lambda ppg: ppg[1020:1035].fill(-3),
    "lone samples": lambda ppg: ppg[300::70].fill(-500),
    "a clipped pulse": lambda ppg: ppg.clip(None, 0.7, out=ppg),
    "a jump": lambda ppg: np.add(ppg[1030:], 500, out=ppg[1030:]),
    "a spike": _spike,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_it_repairs_as_python_does(fault):
    ppg = simulate(20, 100, heart_irregularity=0).ppg
    FAULTS[fault](ppg)
    closed, gap, spikes_s = repair(ppg, 100)
    steps, found_gap, spikes, _ = repaired_live(ppg, 100)
    expected = np.diff(resample(closed, 100, 30), prepend=closed[0])[:570]
    assert np.abs(steps - expected).sum() < 0.015 * np.abs(expected).sum()
    assert np.sum(found_gap != gap[np.arange(570) * 100 // 30]) <= 2
    np.testing.assert_array_equal(np.flatnonzero(spikes), np.floor(spikes_s))
    assert len(spikes_s) == (fault == "a spike")


def _signs(ppg):
    return PulseSigns()(torch.tensor(np.diff(ppg, prepend=ppg[0])).float()[None, None])


def _pulse(**options):
    return simulate(38, 30, **options).ppg


@pytest.mark.parametrize(
    ("ppg", "has_pulse", "is_irregular"),
    [
        (_pulse(), True, False),
        (-_pulse(heart_rate_bpm=150), True, False),
        (_pulse(heart_rate_bpm=232), True, False),
        (_pulse(heart_rate_bpm=34), True, False),
        (_pulse(heart_irregularity=0.4, noise=0.003, seed=1), True, True),
        (_pulse(ectopic=0.5), True, False),
        (_pulse(ectopic=0.08), True, False),
        (_pulse(noise=0.25), True, False),
        (np.random.default_rng(0).normal(size=1140), False, False),
        (np.sin(np.arange(1140) / 20), False, False),
        (np.zeros(1140), False, False),
    ],
)
def test_it_judges_the_pulse_as_python_does(ppg, has_pulse, is_irregular):
    expected = find_rhythm(ppg, Windows(np.array([4.4]), 30.6), np.ones(1))
    found = [value.item() for value in LiveRhythm(19, 4.4, 35)(_signs(ppg), torch.ones(1))]
    assert found[0] == expected.has_pulse[0] == has_pulse
    if has_pulse:
        assert found[1] == pytest.approx(expected.pulse_bpm[0], rel=0.01)
        assert found[2] == expected.is_irregular[0] == is_irregular


def test_it_sees_the_signal_come_and_go_as_python_does():
    ppg = simulate(200, 30, heart_irregularity=0.3).ppg
    ppg += np.random.default_rng(0).normal(size=6000) * np.linspace(0, 0.5, 6000)
    stretches = np.lib.stride_tricks.sliding_window_view(np.diff(ppg), 300)[::30]
    expected = [presence.has_signal(steps) for steps in stretches]
    assert 0.2 < np.mean(expected) < 0.8
    assert [has_signal(torch.tensor(steps).float()).item() for steps in stretches] == expected


@pytest.mark.parametrize(
    ("still_s", "noisy_s", "gap_s", "count"),
    [
        ((5, 25), (0, 0), (0, 0), 1),
        ((5, 18), (0, 0), (0, 0), 0),
        ((0, 38), (0, 0), (17, 19), 2),
        ((10, 38), (20, 38), (0, 0), 0),
    ],
)
def test_it_finds_pauses_as_python_does(still_s, noisy_s, gap_s, count):
    time_s = np.arange(1140) / 30
    is_still, is_noisy, is_gap = (inside(time_s, np.array([s])) for s in (still_s, noisy_s, gap_s))
    ppg = np.where(is_noisy, np.random.default_rng(0).normal(size=1140), _pulse())
    breathing = np.where(is_still, 0.2, 0.9)[::10]
    is_good = pauses.good_pulse(ppg, time_s[::10]) & ~is_gap[::10]
    pauses_s = pauses.find_pauses(pauses.breathless(breathing, 3)[None], is_good[None], 3)
    assert len(pauses_s) == count
    present = torch.tensor(~is_gap).float()
    lasted, in_pause = find_pauses(torch.tensor(breathing).float(), _signs(ppg), present)
    middle_s = time_s[5::10]
    np.testing.assert_array_equal(in_pause, inside(middle_s, pauses_s))
    pauses_s[:, 0] += pauses.SHORTEST_PAUSE_S - 1 / 3
    np.testing.assert_array_equal(lasted, inside(middle_s, pauses_s))


@pytest.mark.parametrize("fs", [10, 25, 64, 500])
def test_it_finds_losses_and_their_rhythm_as_python_does(fs):
    ppg, time_s = simulate(34, fs).ppg.astype(np.float32), np.arange(34 * fs) / fs
    ppg[(time_s % 5 > 4.8) & (time_s < 30)] = np.nan
    held = np.maximum.accumulate(np.where(np.abs(time_s % 5 - 2.35) < 0.16, 0, np.arange(34 * fs)))
    expected_s = false_rhythms.find_losses(ppg[held], fs)
    losses = repaired_live(ppg[held], fs)[3]
    losses[0] = 0  # before the start, all is lost
    assert len(expected_s) > 7
    np.testing.assert_allclose(np.flatnonzero(losses) / 10, expected_s)
    for rate_bpm in np.array([[12.0], [17], [24]]):
        expected = false_rhythms.locking(expected_s, Windows(np.zeros(1), 33), rate_bpm)
        found = locking(torch.tensor(losses), torch.tensor(rate_bpm).float())
        np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("noise", [0, 0.08])
@pytest.mark.parametrize("loop", [163, 677, 4000])
def test_it_measures_novelty_as_python_does(loop, noise):
    ppg = simulate(40, 100, irregularity=0.1, heart_irregularity=0.02).ppg
    ppg = np.resize(ppg[:loop], 4000) + np.random.default_rng(0).normal(0, noise * ppg.std(), 4000)
    ppg = resample(ppg, 100, 30)
    (expected,) = false_rhythms.novelty(ppg, Windows(np.array([1.0]), 30))
    assert expected > 1e-4 or not noise
    found = novelty(torch.tensor(np.diff(ppg[: 31 * 30])).float()).item()
    assert found == pytest.approx(expected, abs=1e-5)
