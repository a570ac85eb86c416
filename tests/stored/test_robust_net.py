import math

import numpy as np
import pytest
import torch

from correncoder import simulate
from correncoder.stored.robust_net.demodulator import Demodulator
from correncoder.stored.robust_net.rate_head import RATES_BPM, RateHead


def features_of(record):
    return Demodulator().eval()(torch.tensor(record.ppg[None], dtype=torch.float32))[1][0].numpy()


@pytest.mark.parametrize("heart_bpm", [45, 70, 110, 180])
def test_the_demodulator_follows_the_heart_rate(heart_bpm):
    found_bpm = 84 * np.exp(features_of(simulate(40, 30, heart_rate_bpm=heart_bpm))[11] / 2)
    assert np.median(found_bpm) == pytest.approx(heart_bpm, rel=0.04)


@pytest.mark.parametrize(("row", "sign"), [(0, -1), (1, -1), (2, 1)])
def test_a_planted_modulation_comes_out_in_its_own_row(row, sign):
    names = ("baseline_modulation", "amplitude_modulation", "frequency_modulation")
    record = simulate(80, 30, 14, **{name: 0.08 * (name == names[row]) for name in names})
    assert sign * np.corrcoef(features_of(record)[row], record.labels["volume"][4::8])[0, 1] > 0.9


@pytest.mark.parametrize("length", [38, 115])
def test_the_head_sees_the_spectrum_of_each_window(length):
    channels = np.random.default_rng(0).normal(2, 1, (200, 3))
    index = np.array([[0], [70]]) + np.arange(length)
    head = RateHead(3, 4, [1], count=True)
    spectra, means = head._spectra(torch.tensor(channels).float(), torch.tensor(index.T))
    windows = channels[index].transpose(2, 1, 0)
    lines = np.fft.rfft(windows - windows.mean(1, keepdims=True), 225, axis=1)  # 1 a minute apart
    np.testing.assert_allclose(spectra, np.hypot(2 * abs(lines[:, :81]) / length, 0.01), atol=1e-4)
    np.testing.assert_allclose(means, channels[index].mean(1), atol=1e-5)


def test_the_head_counts_the_turns_of_a_circling_phase():
    angle = 2 * math.pi * 22 / 60 * torch.arange(115) / 3.75
    phase = 0.7 * torch.stack([angle.cos(), angle.sin()], 1)
    bumps = RateHead(2, 4, [1], count=True)._counts(phase, torch.arange(115)[None])
    assert RATES_BPM[bumps[..., 0].argmax(1)].tolist() == [22, 22, 22]


def test_the_readout_gives_the_larger_mode_and_its_share():
    def bump(rate_bpm):
        return torch.softmax(-0.5 * ((RATES_BPM - rate_bpm) / 0.55) ** 2, 0)

    chance = 0.7 * bump(12.3) + 0.3 * bump(24.6)
    rate_bpm, confidence = RateHead(2, 4, [1], count=True).read((chance + 1e-20).log()[:, None])
    assert (rate_bpm.item(), confidence.item()) == pytest.approx((12.3, 0.7), abs=0.02)
