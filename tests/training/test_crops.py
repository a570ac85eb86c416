"""The batches, the loss and the calibration of `robust`."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.signal import periodogram
from scipy.special import expit

from correncoder import simulate
from correncoder.errors import ConfigError, DatasetError
from correncoder.training.augment import reshape_pulses
from correncoder.training.crops import CropDataModule, CropOptions
from correncoder.training.robust_loss import _phase_loss, _waveform_losses, fit_calibration
from correncoder.training.sensor_rhythms import SPLICED
from correncoder.training.targets import make_example

PLAIN = CropOptions(1, 0.35, False, False, simulated=0, no_breathing=0, balance=0.5)


def test_the_targets_are_stretched_with_the_signal():
    records = [simulate(120, 60, rate, baseline_modulation=0.5, seed=rate) for rate in (12, 20)]
    batch = CropDataModule(records, PLAIN, 24).draw(np.random.default_rng(0))
    frequency_hz, power = periodogram(batch["ppg"], 30, nfft=16384)
    seen_bpm = 60 * frequency_hz[(power * (frequency_hz < 0.6)).argmax(axis=1)]
    count = batch["count"]
    taught_bpm = 60 * 15 * np.nanmean(np.diff(count), axis=1)
    assert np.median(np.abs(taught_bpm - seen_bpm)) < 0.15
    assert taught_bpm.min() < 11 and taught_bpm.max() > 22
    capnogram = batch["waveforms"][:, 0, 40:-40] + 0.5
    assert capnogram[np.abs(count % 1 - 0.25) < 0.1].mean() < 0.1  # breathing in
    assert capnogram[np.abs(count % 1 - 0.8) < 0.1].mean() > 0.85


def test_reshaping_changes_the_balance_of_a_pulse_and_none_of_its_rates():
    turns = 2 * np.pi * np.arange(1801) / 30
    pulse = (1 + 0.2 * np.sin(0.25 * turns)) * (np.sin(1.5 * turns) + 0.4 * np.sin(3 * turns))
    crops = np.tile(pulse + 0.3 * np.sin(0.25 * turns), (200, 1))
    spectra = np.fft.rfft(reshape_pulses(np.random.default_rng(0), crops)[:, :-1]) / 900
    power = np.abs(spectra) ** 2
    assert (power[:, ::15].sum(axis=1) > 0.999 * power.sum(axis=1)).all()  # multiples of 0.25 Hz
    baseline, sideband, harmonic = (abs(spectra[:, k] / spectra[:, 90]) for k in (15, 105, 180))
    for found, planted in ((baseline, 0.3), (sideband, 0.1), (harmonic, 0.4)):
        assert np.median(found) == pytest.approx(planted, rel=0.1)
        assert found.min() < 0.7 * planted and found.max() > 1.3 * planted
    assert np.mean(spectra[:, 15].imag > 0) == pytest.approx(0.12, abs=0.05)  # upside down


def test_the_shares_of_simulated_crops_are_those_asked_for():
    options = replace(PLAIN, simulated=0.3, no_breathing=0.2, disturb=True, sensors=True)
    options = replace(options, reshape=True, slow_waves=True, as_recorded=0.3)
    data = CropDataModule([simulate(120, 60)], options, 20)
    data.batch_size = 1000
    batch = data.draw(np.random.default_rng(0))
    assert np.isfinite(batch["ppg"]).all()
    assert np.mean(~batch["breathes"]) == pytest.approx(0.2, abs=0.05)
    assert np.mean(batch["weights"][:, 0] == 1) == pytest.approx(0.5, abs=0.05)


def test_changed_real_crops_give_way_to_a_large_simulated_share():
    options = replace(PLAIN, simulated=0.7, no_breathing=0.1, irregular=0.1, pauses=0.1, paced=0.2)
    assert options.shares == pytest.approx([0, 0.05, 0.05, 0.1, 0, 0, 0.7, 0.1])
    with pytest.raises(ConfigError, match="together at most 1"):
        replace(options, simulated=0.95)


def test_without_marks_only_a_usable_reference_is_taught():
    record = simulate(240, 60, 15)
    trace = record.labels["volume"].copy()
    trace[7200:] = np.random.default_rng(0).standard_normal(7200).cumsum() / 20
    unmarked = replace(record, breathing=trace, breathing_kind="volume", breath_marks_s=())
    count = make_example(unmarked).count
    assert 60 * 15 * np.diff(count[300:1500]).mean() == pytest.approx(15, abs=0.1)
    assert np.isfinite(count[2000:]).mean() < 0.2


def test_recordings_too_short_to_crop_are_refused():
    with pytest.raises(DatasetError, match="45 s"):
        CropDataModule([simulate(35, 60)], PLAIN)


def test_the_phase_loss_ignores_a_lag_but_not_a_wrong_rate():
    count, breathes = torch.linspace(0, 10, 161)[None, :-1], torch.ones(1, 160, dtype=torch.bool)

    def loss(turns):
        phase = torch.stack([torch.cos(2 * torch.pi * turns), torch.sin(2 * torch.pi * turns)], 2)
        return _phase_loss(phase, count, breathes).item()

    assert (loss(count + 0.37), loss(2 * count)) == pytest.approx((0, 2), abs=1e-3)


def test_the_waveform_loss_forgives_a_lag_of_its_own_to_each_crop():
    def wave(time_s):
        return 0.5 * torch.sin(2 * torch.pi * time_s / 8).expand(-1, 2, -1)

    time_s, lags_s = torch.arange(-40, 640) / 15, torch.tensor([-2.0, 2.0])[:, None, None]
    batch = {"count": torch.zeros(2, 600), "weights": torch.eye(2)}
    batch["waveforms"] = wave(time_s - lags_s)
    shifted, unshifted = _waveform_losses(wave(time_s[40:-40] + 0 * lags_s), batch)
    assert shifted < 0.01  # the cost of a shift keeps it a little short
    assert unshifted == pytest.approx(0.25, abs=1e-3)  # two sines a quarter turn apart


def test_any_mix_of_changes_stays_finite_down_to_one_crop():
    options = CropOptions(20, 0.35, True, True, 0.1, 0.1, 0.3, True, 0.3, 0.3, True, 0.5)
    data, rng = CropDataModule([simulate(120, 60)], options, 1), np.random.default_rng(0)
    assert all(np.isfinite(data.draw(rng)["ppg"]).all() for _ in range(60))


def test_calibration_recovers_a_planted_overconfidence():
    rng = np.random.default_rng(0)
    odds = rng.normal(1, 2, 200_000)
    correct = rng.random(len(odds)) < expit(0.6 * odds - 0.5)
    assert fit_calibration(odds, correct, np.array([1, 0])) == pytest.approx([0.6, -0.5], abs=0.03)


@pytest.mark.parametrize("key", ["irregular", "pauses", "paced", "rate_only"])
def test_a_share_over_one_is_refused(key):
    with pytest.raises(ConfigError, match=f"crops.{key} is a share from 0 to 1, got 5"):
        replace(PLAIN, **{key: 5})


def test_a_set_with_no_waveform_gets_its_share_and_teaches_the_rate_alone():
    wrist = simulate(300, 60, 20, seed=1)
    wrist = replace(wrist, breathing=np.nan * wrist.breathing, labels={"rate_only": np.ones(1)})
    data = CropDataModule([simulate(80, 60, 10), wrist], replace(PLAIN, rate_only=0.2), 500)
    batch = data.draw(np.random.default_rng(0))
    is_wrist = ~batch["weights"].any(axis=1)
    assert is_wrist.mean() == pytest.approx(0.2, abs=0.05)
    assert 900 * np.nanmean(np.diff(batch["count"][is_wrist])) == pytest.approx(20, rel=0.06)


def test_a_recording_shorter_than_a_crop_keeps_its_pace():
    options = replace(PLAIN, stretch=0, length_s=128)
    count = CropDataModule([simulate(60, 60, 15)], options, 4).draw(np.random.default_rng(0))[
        "count"
    ]
    assert 900 * np.nanmean(np.diff(count)) == pytest.approx(15, abs=0.1)
    assert np.isnan(count[:, 60 * 15 :]).all()


def test_inspiration_is_taught_from_the_labels():
    example = make_example(simulate(120, 60, 12, duty_cycle=0.3))
    assert np.mean(example.waveforms[:, 2] + 0.5) == pytest.approx(0.3, abs=0.02)


def test_splices_move_the_count_with_the_signal():
    options = replace(PLAIN, stretch=0, sensor_rhythms=1)
    batch = CropDataModule([simulate(120, 60, 15)], options, 200).draw(np.random.default_rng(0))
    leaps = np.nanmax(np.diff(batch["count"]), axis=1) * 900 / 15  # 1 at the true pace
    assert np.mean(leaps > 1.3) == pytest.approx(SPLICED, abs=0.07)
    assert np.isfinite(batch["ppg"]).all()


def test_an_earlier_wearer_is_not_labelled():
    options = replace(PLAIN, new_wearer=1)
    batch = CropDataModule([simulate(120, 60, 15)], options, 8).draw(np.random.default_rng(0))
    assert np.isnan(batch["count"][:, :60]).all() and not batch["is_known"][:, :60].any()
    assert batch["is_known"][:, 400:600].all()


def test_real_holds_lie_between_rests_whose_rate_is_not_taught(real):
    options = replace(PLAIN, batches=2, holds=1, length_s=96)
    data = CropDataModule([simulate(120, 60), *real("breath_holds")], options, 40)
    batch = data.draw(np.random.default_rng(0))
    rests = batch["breathes"] & batch["is_known"]
    assert 0.4 < rests.mean() < 0.8
    assert np.isfinite(batch["count"][rests]).mean() < 0.01
    assert np.mean((np.diff(batch["breathes"].astype(int)) == 1).any(axis=1)) > 0.6  # begins again


def test_the_holds_are_those_that_the_publisher_lists(real):
    records = real("breath_holds")
    holds_s = np.concatenate([record.labels["pauses_s"] for record in records])
    assert (len({record.patient for record in records}), len(holds_s)) == (5, 20)
    assert np.sum(holds_s[:, 0] == 0) == 12
    assert sum(record.duration_s for record in records) / 60 == pytest.approx(40, abs=1)
