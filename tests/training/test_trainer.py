"""Lightning's options, as its users know them."""

import json
import os
import signal
import socket
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import torch

from correncoder.errors import ConfigError
from correncoder.models.checkpoint import load_checkpoint
from correncoder.training.data import SeededDataModule, SegmentDataModule
from correncoder.training.fit import initial_checkpoint
from correncoder.training.module import BreathingModule
from correncoder.training.recipes import segment_loss
from correncoder.training.records import load_records

pytestmark = pytest.mark.usefixtures("no_monitor", "no_export")

SPY = """
import signal

import torch
from lightning.pytorch import Callback

class Spy(Callback):
    def __init__(self, folder):
        self.folder, self.batches = folder, []

    def on_train_batch_start(self, trainer, module, batch, index):
        self.batches.append(batch["ppg"])
        signal.raise_signal(signal.SIGTERM)  # as SLURM does to every process of a job

    def on_train_end(self, trainer, module):
        seen = torch.cat(self.batches), module.network.state_dict()
        torch.save(seen, f"{self.folder}/rank_{trainer.global_rank}.pt")
"""


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text())


def logged(folder):
    """The CSV logger's values, a row for each step."""
    return pd.read_csv(folder / "csv/version_0/metrics.csv").groupby("step").first()


@pytest.mark.parametrize(
    ("overrides", "clip", "group"),
    [
        (["optimizer.clip_norm=0.01"], 0.01, 1),
        (["optimizer.clip_norm=9", "+trainer.gradient_clip_val=0.02"], 0.02, 1),
        (["+trainer.accumulate_grad_batches=2"], np.inf, 2),
    ],
    ids=["clip_norm", "gradient_clip_val", "accumulate_grad_batches"],
)
def test_the_updates_are_those_of_a_plain_loop(run, tmp_path, overrides, clip, group):
    settings = "optimizer.schedule=one_cycle", "model.dropout=0", "trainer.max_epochs=1"
    config = run(tmp_path, *settings, *overrides, "logger=csv").config
    network = initial_checkpoint(config).network
    optimizer = torch.optim.Adam(network.parameters(), fused=True)  # which rounds as ours does
    batches = list(SegmentDataModule(load_records(config["data"]), 5).train_dataloader())
    steps = len(batches) // group
    for step in range(steps):
        optimizer.param_groups[0]["lr"] = 1e-3 * min(1, 1.5 * (1 - (step + 0.5) / steps))
        optimizer.zero_grad()
        for batch in batches[group * step : group * (step + 1)]:
            (segment_loss(network, batch)["mse"] / group).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), clip)
        optimizer.step()
    trained = load_checkpoint(tmp_path).network
    torch.testing.assert_close(trained.state_dict(), network.state_dict(), atol=5e-6, rtol=0)


@pytest.mark.parametrize("model", ["correncoder", "robust"])
def test_both_models_take_lightnings_options(run_model, tmp_path, capsys, model):
    options = [
        "precision=bf16-mixed",
        "gradient_clip_val=0.5",
        "accumulate_grad_batches=2",
        "limit_train_batches=2",
        "devices=1",
        "enable_progress_bar=true",
        "callbacks=[{_target_:lightning.pytorch.callbacks.ModelCheckpoint,monitor:train/loss}]",
    ]
    run_model(model, tmp_path, "logger=csv", *(f"+trainer.{option}" for option in options))
    assert list(logged(tmp_path)["train/loss"].dropna().index) == [1, 2]
    assert "Epoch 1" in capsys.readouterr().out
    assert list(tmp_path.glob("csv/version_0/checkpoints/epoch=*.ckpt"))
    assert not (tmp_path / "tensorboard").exists()


def test_robust_trains_in_double_precision(run_model, tmp_path):
    run_model("robust", tmp_path, "+trainer.precision=64-true", "trainer.max_epochs=1")
    state = torch.load(tmp_path / "final.ckpt")["state_dict"]
    assert {value.dtype for value in state.values() if value.is_floating_point()} == {torch.float64}


def test_a_callback_may_have_numbers_for_keys(run, tmp_path):
    name = "lightning.pytorch.callbacks.GradientAccumulationScheduler"
    for _ in range(2):  # the second reads them back from JSON
        run(tmp_path, f"+callbacks.later={{_target_:{name},scheduling:{{1:2}}}}")
    assert metrics(tmp_path)["steps"] == 4 + 2


@pytest.mark.parametrize(
    "override", ["logger=none", "+trainer.logger=false", "+trainer.barebones=true"]
)
def test_a_run_needs_no_logger(run, tmp_path, override):
    assert run(tmp_path, override).is_finished(None)
    assert not any(path.is_dir() for path in tmp_path.iterdir())


def test_the_validation_loss_and_the_learning_rate_are_logged(run, tmp_path):
    overrides = "split.validation=0.34", "optimizer.schedule=one_cycle", "data.batch_size=6"
    config = run(tmp_path, *overrides, "logger=[tensorboard,csv]").config
    values = logged(tmp_path)
    assert list(values["train/lr"]) == pytest.approx([1e-3 * 1.5 * (1 - 2.5 / 4), 0])
    network = load_checkpoint(tmp_path).network
    losses = [
        segment_loss(network, batch)["mse"].item()
        for record in load_records(config["data"])
        for batch in SegmentDataModule([record], 6).train_dataloader()
    ]
    assert np.isclose(losses, values["validation/loss"][4], rtol=1e-5).sum() == 1


def test_early_stopping_finishes_the_run(run, tmp_path):
    stopping = "callbacks.early_stopping.patience=2", "callbacks.early_stopping.min_delta=9"
    overrides = "callbacks=early_stopping", *stopping, "split.validation=0.34"
    run(tmp_path, *overrides, "trainer.max_epochs=9")
    before = metrics(tmp_path)
    assert (before["epochs"], before["stopped_by"]) == (3, "callback")
    run(tmp_path, *overrides, "trainer.max_epochs=20")
    assert metrics(tmp_path) == before


def test_an_option_that_does_not_fit_the_batches_is_refused(run, tmp_path, epochs):
    with pytest.raises(ConfigError, match="limit_train_batches"):
        run(tmp_path, "+trainer.limit_train_batches=0.01")
    assert epochs == []


def test_max_steps_is_recorded_as_what_ran(run, tmp_path):
    run(tmp_path, "trainer.max_epochs=null", "+trainer.max_steps=6")  # four steps an epoch
    recorded = metrics(tmp_path)
    assert (recorded["epochs"], recorded["steps"], recorded["stopped_by"]) == (1, 6, "max_steps")


@pytest.mark.parametrize(
    "more",
    [[], ["+trainer.max_steps=10"], ["+trainer.max_steps=8", "split.validation=0.34"]],
    ids=["epochs", "steps", "steps_and_validation"],
)
def test_a_run_stopped_by_max_time_resumes_to_the_same_weights(
    run, same_weights, tmp_path, capsys, more
):
    overrides = "trainer.max_epochs=3", "optimizer.schedule=one_cycle", *more
    timed = tmp_path / "timed"
    for epochs in (1, 2):
        assert not run(timed, *overrides, "+trainer.max_time={microseconds:1}").is_finished(None)
        assert json.loads((timed / "progress.json").read_text())["epochs"] == epochs
        assert f"stopped by max_time after {epochs} epoch" in capsys.readouterr().out
    assert run(timed, *overrides).is_finished(None)
    run(tmp_path / "whole", *overrides)
    assert same_weights(timed, tmp_path / "whole")
    assert metrics(timed)["epochs"] == metrics(tmp_path / "whole")["epochs"]


def test_fast_dev_run_takes_a_step_and_leaves_nothing(run, tmp_path, epochs):
    run(tmp_path / "run", "split.folds=loso", "+trainer.fast_dev_run=true")
    assert epochs == [0]
    assert not (tmp_path / "run").exists()


@pytest.fixture
def received():
    """The SIGTERMs that reach a handler which, like submitit's, lets the process go on."""
    numbers = []
    before = signal.signal(signal.SIGTERM, lambda number, _: numbers.append(number))
    yield numbers
    signal.signal(signal.SIGTERM, before)


def test_a_handler_of_sigterm_that_is_already_there_decides(run, tmp_path, monkeypatch, received):
    monkeypatch.setattr(
        BreathingModule, "on_train_batch_start", lambda *_: signal.raise_signal(signal.SIGTERM)
    )
    assert run(tmp_path).is_finished(None)
    assert len(received) == metrics(tmp_path)["steps"] == 8


@pytest.mark.usefixtures("received")
def test_two_processes_share_out_the_batches_and_write_one_folder(run, tmp_path, monkeypatch):
    (tmp_path / "spy.py").write_text(SPY)
    monkeypatch.syspath_prepend(tmp_path)
    loopback = {"GLOO_SOCKET_IFNAME": socket.if_indextoname(1), "MASTER_ADDR": "127.0.0.1"}
    with patch.dict(os.environ, loopback):
        sweep = run(
            tmp_path / "run",
            *("+trainer.devices=2", "+trainer.strategy=ddp", "trainer.max_epochs=1"),
            *("split.folds=loso", "fold=0", "logger=csv"),
            f"+callbacks.spy={{_target_:spy.Spy,folder:'{tmp_path}'}}",
        )
    assert sweep.finished_folds() == [0]
    assert logged(sweep.fold_path(0))["train/loss"].count() == 1
    (first, weights), (second, others) = (torch.load(tmp_path / f"rank_{r}.pt") for r in (0, 1))
    assert len(first) == len(second) == 6
    assert len(torch.cat([first, second]).unique(dim=0)) == 12  # two patients of six segments
    saved = load_checkpoint(sweep.fold_path(0)).network.state_dict()
    for state in (weights, others):
        torch.testing.assert_close(saved, state, atol=0, rtol=0)


def test_each_process_draws_random_numbers_of_its_own(monkeypatch):
    draws = []
    for rank in (0, 1):
        monkeypatch.setattr(SeededDataModule, "process", lambda _, rank=rank: (rank, 2))
        draws += [SeededDataModule(4, 0).seed_epoch().random(), torch.rand(()).item()]
    assert len(set(draws)) == 4
