"""Other networks on the crops of `robust`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from omegaconf import OmegaConf

from correncoder.datasets import simulated
from correncoder.dsp.readout import fft_rate
from correncoder.errors import DatasetError
from correncoder.models.checkpoint import build_network
from correncoder.simulation import simulate
from correncoder.training.crop_segments import CropSegmentModule, shifted_target
from correncoder.training.crops import CropOptions
from correncoder.training.launch import compose
from correncoder.training.records import cut_records

PLAIN = CropOptions(1, 0.0, False, False, 0.0, 0.0, 0.0, length_s=96)


def waveform_net(segment_s):
    return build_network("custom", _target_="torch.nn.Identity", segment_s=segment_s)


def rate_net(segment_s):
    sizes = {"in_features": 30 * segment_s, "out_features": 1}
    return build_network("custom", _target_="torch.nn.Linear", segment_s=segment_s, **sizes)


def draw(records, network, options=PLAIN):
    return CropSegmentModule(records, options, 4, 0, network).draw(np.random.default_rng(0))


@pytest.mark.parametrize("experiment", ["custom_cv", "correncoder_cv"])
def test_the_data_crops_and_folds_are_those_of_robust(experiment):
    ours, robust = (compose(f"experiment={name}") for name in (experiment, "robust_cv"))
    for key in ("crops", "split", "data.datasets"):
        assert OmegaConf.select(ours, key) == OmegaConf.select(robust, key)
    assert "width" not in ours.model


@pytest.mark.parametrize(("segment_s", "each"), [(31.1, 3), (60, 2), (130, 1)])
def test_a_segments_rate_is_that_of_its_waveform(segment_s, each):
    batch = draw([simulate(300, 50, 14)], waveform_net(segment_s), replace(PLAIN, stretch=0.3))
    assert batch["ppg"].shape == batch["breathing"].shape == (4 * each, round(30 * segment_s))
    assert np.ptp(batch["rate_bpm"]) > 1
    np.testing.assert_allclose(batch["rate_bpm"], fft_rate(batch["breathing"], 30)[0], rtol=0.08)


def test_the_waveform_is_in_step_with_the_ppg():
    record = simulate(300, 50, 14)
    batch = draw([replace(record, ppg=record.breathing + 0.01 * record.ppg)], waveform_net(20))
    for ppg, breathing in zip(batch["ppg"], batch["breathing"], strict=True):
        assert abs(np.corrcoef(ppg, breathing)[0, 1]) > 0.97


def test_the_target_follows_a_faint_output_that_lags():
    batch = draw([simulate(300, 50, 9)], waveform_net(20))
    batch = {name: torch.from_numpy(values) for name, values in batch.items()}
    late = batch["around"][:, 40:640]  # by 1.3 s
    found = shifted_target(0.5 + 0.001 * late, batch)
    torch.testing.assert_close(found, 0.8 * late + 0.2 * batch["breathing"])


def test_a_volume_trace_counts_less_beside_capnograms():
    first, second = simulate(200, 50, 10), simulate(200, 50, 20)
    belt = replace(second, breathing=second.labels["volume"], breathing_kind="volume")
    data, rng = (
        CropSegmentModule([first, belt], PLAIN, 16, 0, waveform_net(20)),
        np.random.default_rng(0),
    )
    batch = data.draw(rng)
    rated = np.isfinite(batch["rate_bpm"])
    is_belt = batch["rate_bpm"][rated] > 15
    assert 0 < is_belt.mean() < 1
    np.testing.assert_allclose(batch["weight"][rated].max(1), np.where(is_belt, 0.3, 1))


def test_recordings_too_short_for_a_rate_are_refused():
    with pytest.raises(DatasetError, match=r"shorten model\.segment_s"):
        draw([simulate(60, 50)], rate_net(100))


def test_back_to_back_segments_have_their_rates():
    segments = cut_records([simulate(130, 50, 9), simulate(70, 50, 21)], 1800, for_rates=True)
    assert segments["ppg"].shape == (3, 1800)
    np.testing.assert_allclose(segments["rate_bpm"], [9, 9, 21], atol=0.1)


def test_the_example_states_the_default_loss(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    network = build_network("custom", _target_="unet.UNet", segment_s=33.3)
    batch = {k: torch.from_numpy(v) for k, v in draw(simulated.load(1, 120), network).items()}
    output = network(batch["ppg"])
    default = waveform_net(33.3).loss(output, batch)["mse"]
    torch.testing.assert_close(network.loss(output, batch)["own"], default)
