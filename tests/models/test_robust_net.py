import math

import numpy as np
import pytest
import torch

from correncoder import simulate
from correncoder.models.checkpoint import load_checkpoint
from correncoder.models.demodulator import Demodulator
from correncoder.models.rate_head import RATES_BPM, SPANS_S, RateHead, RateMemory


def as_batch(record):
    return torch.tensor(record.ppg[None], dtype=torch.float32)


def bump(rate_bpm):
    return torch.softmax(-0.5 * ((RATES_BPM - rate_bpm) / 0.55) ** 2, 0)


@pytest.mark.parametrize("heart_bpm", [45, 70, 110, 180])
def test_the_demodulator_follows_the_heart_rate(heart_bpm):
    features = Demodulator()(as_batch(simulate(40, 30, heart_rate_bpm=heart_bpm)))[1]
    assert 84 * features.heart_rate.median().exp() == pytest.approx(heart_bpm, rel=0.04)


@pytest.mark.parametrize(("row", "sign"), [(0, -1), (1, -1), (2, 1)])
def test_a_planted_modulation_comes_out_in_its_own_row(row, sign):
    names = ("baseline_modulation", "amplitude_modulation", "frequency_modulation")
    record = simulate(80, 30, 14, **{name: 0.08 * (name == names[row]) for name in names})
    found = Demodulator()(as_batch(record))[1].modulations[0, row]
    assert sign * np.corrcoef(found, record.labels["volume"][5::10])[0, 1] > 0.93


def test_the_network_is_small_looks_no_further_ahead_than_it_says_and_remembers_minutes():
    network = load_checkpoint("robust").network
    assert sum(parameter.numel() for parameter in network.parameters()) < 150_000
    ppg = as_batch(simulate(200, 30, noise=0.1)).requires_grad_()
    network(ppg, torch.arange(90)[None], network.blank_state(ppg)).waveforms[
        0, 0, 15 * 150
    ].backward()
    felt_s = torch.nonzero(ppg.grad[0].abs() > 1e-6 * ppg.grad.abs().max()) / 30 - 150
    assert 15 < felt_s.max() <= network.declared["look_ahead_s"]
    assert felt_s.min() < -90


@pytest.mark.parametrize("length", [30, 92])
def test_the_head_sees_the_spectrum_of_each_window(length):
    channels = np.random.default_rng(0).normal(2, 1, (2, 200, 4))
    frames = np.array([[0], [70]]) + np.arange(length)
    head = RateHead(4, 4, [1], count=True)
    spectra, means = head.spectra(torch.tensor(channels).float(), torch.tensor(frames))
    windows = channels[:, frames]
    lines = np.fft.rfft(windows - windows.mean(2, keepdims=True), 180, axis=2)  # 1 a minute apart
    expected = np.hypot(2 * abs(lines[:, :, :81, :3]) / length, 0.01)
    np.testing.assert_allclose(spectra, expected, atol=1e-4)
    np.testing.assert_allclose(means, windows.mean(2), atol=1e-5)


@pytest.mark.parametrize("rate_bpm", [5, 22, 60])
def test_the_head_counts_the_turns_of_a_circling_phase(rate_bpm):
    angle = 2 * math.pi * rate_bpm / 60 * torch.arange(92) / 3
    phase = 0.7 * torch.stack([angle.cos(), angle.sin()], 1)[None]
    bumps = RateHead(3, 4, [1], count=True).turns(phase, torch.arange(92)[None])
    assert [RATES_BPM[each.argmax()] for each in bumps] == [rate_bpm] * 3


def test_the_readout_gives_the_larger_mode_and_its_share():
    chance = 0.7 * bump(12.3) + 0.3 * bump(24.6)
    head = RateHead(3, 4, [1], count=True)
    head.calibration.copy_(torch.tensor([1, 0]))
    rate_bpm, confidence = head.read((chance + 1e-20).log()[None, None])
    assert (rate_bpm.item(), confidence.item()) == pytest.approx((12.3, 0.7), abs=0.02)


def test_the_memory_of_rates_is_a_running_mean_of_the_earlier_windows_on_the_grid():
    logits, start_s = torch.randn(1, 41, 63), torch.arange(41.0)
    before = torch.rand(1, 3, 63)
    found = RateMemory(4).recall(before, logits, start_s, torch.tensor([40.0]))[0, :, 0]
    expected, spans_s = before[0], torch.tensor(SPANS_S)[:, None]
    for chance in logits[0, :40:4].softmax(1):
        expected = expected * torch.exp(-4 / spans_s) + 4 / spans_s * chance
    torch.testing.assert_close(found, expected)
