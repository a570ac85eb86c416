"""Each step that the live graph has a second time, against the one that Python runs."""

import numpy as np
import pytest
import torch

from correncoder import simulate
from correncoder.dsp.gaps import repair
from correncoder.dsp.resample import resample
from correncoder.dsp.rhythm import find_rhythm
from correncoder.dsp.windows import Windows
from correncoder.models.live_input import SWINGS, LiveInput
from correncoder.models.live_pulse import LiveRhythm


def repaired_live(ppg, fs):
    """The final steps and gaps at 30 Hz and the spikes of each second, up to the last second."""
    module, recent, swings, rows = LiveInput(fs), torch.zeros(2 * fs), torch.zeros(SWINGS - 1), []
    for second in torch.tensor(ppg).float().reshape(-1, fs):
        steps, present, spikes, recent, swings = module(second, recent, swings)
        rows.append((steps[:30], present[:30] == 0, spikes[:1]))
    return [torch.cat(parts[1:]).numpy() for parts in zip(*rows, strict=True)]


@pytest.mark.parametrize("fs", [10, 13, 25, 30, 64, 100, 125, 499, 1000])
def test_it_resamples_as_python_does(fs):
    ppg = simulate(8, fs, noise=0).ppg
    steps, gap, spikes = repaired_live(ppg, fs)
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
    ppg = simulate(20, 100).ppg
    FAULTS[fault](ppg)
    closed, gap, spikes_s = repair(ppg, 100)
    steps, found_gap, spikes = repaired_live(ppg, 100)
    expected = np.diff(resample(closed, 100, 30), prepend=closed[0])[:570]
    assert np.abs(steps - expected).sum() < 0.015 * np.abs(expected).sum()
    assert np.sum(found_gap != gap[np.arange(570) * 100 // 30]) <= 2
    np.testing.assert_array_equal(np.flatnonzero(spikes), np.floor(spikes_s))
    assert len(spikes_s) == (fault == "a spike")


def _pulse(**options):
    return simulate(38, 30, **options).ppg


@pytest.mark.parametrize(
    ("ppg", "has_pulse", "is_irregular"),
    [
        (_pulse(), True, False),
        (-_pulse(heart_rate_bpm=150), True, False),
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
    steps = torch.tensor(np.diff(ppg, prepend=ppg[0])).float()
    found = [value.item() for value in LiveRhythm(19, 4.4, 35)(steps, torch.ones(1))]
    assert found[0] == expected.has_pulse[0] == has_pulse
    if has_pulse:
        assert found[1] == pytest.approx(expected.pulse_bpm[0], rel=0.01)
        assert found[2] == expected.is_irregular[0] == is_irregular
