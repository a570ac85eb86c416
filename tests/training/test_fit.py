import json
import shutil
import signal
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import parse_session_start_info_plugin_data

import correncoder
from correncoder.cli import main
from correncoder.datasets import Data, simulated
from correncoder.errors import InputWarning
from correncoder.models.checkpoint import load_checkpoint
from correncoder.training.module import BreathingModule
from correncoder.training.monitor import _draw_waveforms

LONGER = ("trainer.max_epochs=5", "trainer.save_every_n_epochs=2")


def test_a_seed_repeats_and_another_differs(run, sweep, same_weights, tmp_path, no_monitor):
    for seed in (0, 1):
        run(tmp_path / str(seed), "split.folds=loso", "fold=2", f"seed={seed}")
    assert same_weights(tmp_path / "0/fold_2", sweep.fold_path(2))
    assert not same_weights(tmp_path / "1/fold_2", sweep.fold_path(2))


@pytest.mark.parametrize(
    "model", ["correncoder", "robust", "correncoder crops=robust crops.batches=2"]
)
def test_a_killed_run_resumes_to_the_same_weights(
    run_model, same_weights, tmp_path, monkeypatch, epochs, no_monitor, no_export, model
):
    whole, killed = tmp_path / "whole", tmp_path / "killed"
    model, *more = model.split()

    def keep_what_a_kill_would_leave(self, batch, batch_idx):
        if (self.current_epoch, batch_idx) == (3, 1) and not killed.exists():
            shutil.copytree(whole, killed, ignore=shutil.ignore_patterns("*.lock"))

    monkeypatch.setattr(BreathingModule, "on_train_batch_start", keep_what_a_kill_would_leave)
    run_model(model, whole, *LONGER, *more)
    assert not (killed / "model.pt").exists()
    run_model(model, killed, *LONGER, *more)
    assert epochs == [0, 1, 2, 3, 4, 2, 3, 4]
    assert same_weights(killed, whole)
    assert not (killed / "last.ckpt").exists()


def test_a_failure_after_the_last_epoch_costs_no_training(
    run, sweep, same_weights, tmp_path, monkeypatch, epochs, no_monitor
):
    overrides = ("split.folds=loso", "fold=0", "trainer.save_every_n_epochs=2")
    with monkeypatch.context() as patch, pytest.raises(correncoder.InputError):
        patch.setattr("correncoder.training.fit.Checkpoint.save", None)
        run(tmp_path, *overrides)
    run(tmp_path, *overrides)
    assert epochs == [0, 1]
    assert same_weights(tmp_path / "fold_0", sweep.fold_path(0))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_sweep_with_the_usual_status(tiny, tmp_path, monkeypatch, number):
    monkeypatch.setattr(
        BreathingModule, "on_train_batch_start", lambda *_: signal.raise_signal(number)
    )
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status = main(["train", *tiny, "split.folds=loso", f"output_dir='{tmp_path}'"])
    except SystemExit as stop:
        status = stop.code
    finally:
        after = signal.signal(signal.SIGINT, before)
    assert status == 128 + number
    assert after is signal.default_int_handler
    assert not (tmp_path / "fold_1").exists()


def test_tensorboard_gets_losses_errors_pictures_and_hyperparameters(sweep):
    events = EventAccumulator(str(sweep.fold_path(0) / "tensorboard")).Reload()
    # Two patients of six segments each, in batches of five.
    assert [event.step for event in events.Scalars("train/loss")] == [3, 6]
    assert events.Scalars("train/rate_mae_bpm")[-1].value > 0
    for tag in ("kernels", "train/waveforms"):
        assert events.Images(tag)[-1].encoded_image_string.startswith(b"\x89PNG")
    rates = pd.read_csv(sweep.fold_path(0) / "rates.csv")
    mae_bpm = (rates["rate_bpm"] - rates["reference_bpm"]).abs().mean()
    assert events.Scalars("test/final_mae_bpm")[-1].value == pytest.approx(mae_bpm, rel=1e-5)
    content = events.PluginTagToContent("hparams")["_hparams_/session_start_info"]
    values = parse_session_start_info_plugin_data(content).hparams
    assert values["model.channels"].number_value == 2
    assert values["optimizer.lr"].number_value == 1e-3


@pytest.mark.parametrize("model", ["correncoder", "robust"])
def test_the_picture_shows_both_waveforms_on_one_clock(model):
    record = correncoder.simulate(60, 50, 12)
    (axes,) = _draw_waveforms([record], load_checkpoint(model)).axes
    assert len(axes.lines) == 2
    for time_s, values in (line.get_data() for line in axes.lines):
        assert (time_s[0], time_s[-1]) == pytest.approx((15, 45), abs=0.1)
        spectrum = np.abs(np.fft.rfft(values - values.mean()))
        assert spectrum.argmax() == 6  # breaths in 30 s


def test_a_record_with_a_flat_ppg_does_not_stop_the_monitor(run, tmp_path, monkeypatch, no_export):
    good, other = simulated.load(2, 60)
    records = [good, replace(other, ppg=np.zeros_like(other.ppg))]
    monkeypatch.setattr("correncoder.training.sweep.load_data", lambda _: Data(records))
    with pytest.warns(InputWarning, match="gets no rates"):
        assert run(tmp_path).is_finished(None)


@pytest.mark.parametrize("model", ["correncoder", "robust"])
def test_fine_tuning_on_a_folder_gives_weights_for_predict(
    model, recordings, same_weights, tmp_path, capsys, no_monitor
):
    short = ["crops.batches=2", "data.batch_size=4"] if model == "robust" else []
    overrides = [f"model={model}", f"data.path='{recordings}'", f"output_dir='{tmp_path}'"]
    assert main(["train", "experiment=finetune", "trainer.max_epochs=1", *overrides, *short]) == 0
    assert not same_weights(tmp_path, model)
    before, after = (set(load_checkpoint(s).training_subjects) for s in (model, tmp_path))
    assert before < after
    assert len(after - before) == 2

    capsys.readouterr()
    file, weights = str(recordings / "a/2.csv"), str(tmp_path / "model.onnx")
    assert main(["predict", file, "--weights", weights, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["method"]["name"] == model
    recording = correncoder.read(file)
    found = correncoder.estimate(recording.ppg, recording.fs, weights=weights)
    assert np.median(found.rate_bpm) == pytest.approx(12, abs=1)


def test_the_progress_bar_ends_on_the_last_loss(run, tmp_path, capsys, no_monitor, no_export):
    run(tmp_path, "trainer.progress=true")
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    shown = capsys.readouterr().err
    assert f"loss={events.Scalars('train/loss')[-1].value:.4f}" in shown.split("\r")[-1]
    assert "nan" not in shown
