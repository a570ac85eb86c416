"""A user's own network, as docs/training.md shows it."""

import json
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import correncoder
from correncoder.cli import main
from correncoder.errors import ConfigError, InputWarning, ModelError
from correncoder.models.checkpoint import load_checkpoint

PAGE = (Path(__file__).parents[2] / "docs/training.md").read_text(encoding="utf-8")
CODE, COMMANDS = re.findall(r"(?s)```\w+\n(.*?)```", PAGE.split("## Your own network")[1])[:2]

RECURRENT = """
from torch import nn

class Net(nn.Module):
    def __init__(self):
        super().__init__()
        self.recur, self.decode = nn.LSTM(32, 4, batch_first=True), nn.Linear(4, 32)

    def forward(self, ppg):
        return self.decode(self.recur(ppg.unflatten(1, (9, 32)))[0]).flatten(1)
"""

RATE = """
import torch
from torch import nn

class Net(nn.Module):
    def __init__(self):
        super().__init__()
        self.rate_bpm = nn.Parameter(torch.tensor(12.0))

    def forward(self, ppg):
        return self.rate_bpm + 0 * ppg[:, :1]
"""

OWN_LOSS = """
    def training_loss(self, output, batch):
        assert batch["ppg"].abs().max() < 1.001
        return {"pull": (output - 7).abs().mean()}
"""


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    """Writes `mine.py` in a new working folder, for a new import."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write(code):
        sys.modules.pop("mine", None)
        Path("mine.py").write_text(code)

    yield write
    sys.modules.pop("mine", None)


def test_the_example_trains_scores_exports_and_predicts(write_module, write_recording, tiny):
    small = [override for override in tiny if not override.startswith("model.")]
    write_module(CODE)
    write_recording(Path("night.csv"), 12)
    training, *others = (shlex.split(line)[1:] for line in COMMANDS.splitlines())
    few = "data.simulation.subjects=2", "split.folds=2", "crops.batches=1"
    assert main([*training, *small, *few]) == 0
    assert json.loads(Path("runs/custom_cv/summary.json").read_text())["complete"]
    events = EventAccumulator("runs/custom_cv/fold_0/tensorboard").Reload()
    assert set(events.Tags()["images"]) == {"kernels", "train/waveforms"}
    assert [main(command) for command in others] == [0, 0, 0]

    checkpoint = load_checkpoint("runs/custom_cv/fold_0", trust="mine.Net")
    assert checkpoint.network.module.recur.hidden_size == 16
    night = correncoder.read("night.csv")
    wanted = correncoder.estimate(
        night.ppg, night.fs, weights=checkpoint.runnable(), method="correncoder"
    )
    write_module("raise ImportError")
    stream = correncoder.Stream(night.fs, weights="mine.onnx", delay_s=None)
    waveform = np.concatenate([stream.push(night.ppg).waveform, stream.flush().waveform])
    np.testing.assert_allclose(waveform, wanted.waveform, atol=1e-4)


@pytest.mark.parametrize(
    ("code", "recipe", "rate_bpm"), [(RATE, [], 20), (RATE + OWN_LOSS, ["crops=robust"], 7)]
)
def test_a_rate_network_learns_by_its_loss_and_predicts(
    write_module, write_recording, run, code, recipe, rate_bpm
):
    write_module(code)
    write_recording(Path("data/night.csv"), 20)
    base = "model=custom", "model._target_=mine.Net", "model.segment_s=20", "trainer.progress=false"
    quick = "optimizer.lr=1", "optimizer.schedule=one_cycle", "trainer.max_epochs=25"
    crops = [*recipe, "crops.batches=1", "data.batch_size=1"] if recipe else []
    run("run", *quick, *crops, "data=folder", "data.path=data", base=base)
    assert main(["predict", "data/night.csv", "--weights", "run/model.onnx", "--out", "out"]) == 0
    np.testing.assert_allclose(pd.read_csv("out/rate.csv")["rate_bpm"], rate_bpm, atol=1)


def test_a_loss_that_is_no_number_is_refused(write_module, run_model):
    write_module(RATE + OWN_LOSS.replace(".mean()", ""))
    with pytest.raises(ConfigError, match="take the mean"):
        run_model("custom", "run", "model._target_=mine.Net")


def test_a_run_knows_its_networks_code(write_module, run_model, no_export):
    def run(folder, *more):
        return run_model("custom", folder, "model._target_=mine.Net", *more)

    write_module(RECURRENT)
    run("first")
    assert EventAccumulator("first/tensorboard").Reload().Tags()["images"] == ["train/waveforms"]
    assert run("second", "init_from=first", "logger=none").is_finished(None)
    with pytest.raises(ConfigError, match="add model=custom"):
        run_model("correncoder", "third", "init_from=first")

    write_module(RECURRENT.replace("ppg):", "ppg):  # a comment changes nothing"))
    run("first")
    write_module(RECURRENT.replace("flatten(1)\n", "flatten(1).sigmoid()\n"))
    with pytest.raises(ConfigError, match="network's code changed"):
        run("first")


def test_a_sweep_is_scored_only_with_the_code_that_it_was_trained_with(
    write_module, run_model, capsys
):
    quick = "split.folds=2", "logger=none"
    write_module(RATE + "\nclass Other(Net): ...")
    for name in ("Net", "Other"):
        run_model("custom", name, f"model._target_=mine.{name}", *quick)
    assert main(["evaluate", "Net", "Other", "--trust=mine.Net", "--trust=mine.Other"]) == 0
    write_module(RATE + OWN_LOSS)
    assert main(["evaluate", "Net", "--trust=mine.Net"]) == 0
    write_module(RATE.replace("return self", "return 1 + self"))
    assert main(["evaluate", "Net", "--trust=mine.Net"]) == 2
    assert "mine.Net was edited after Net was trained" in capsys.readouterr().err


def test_a_module_that_is_no_python_is_refused(write_module, run_model):
    write_module("class Net(")
    with pytest.raises(ConfigError, match=r"mine\.py, line 1"):
        run_model("custom", "run", "model._target_=mine.Net")


def test_crops_shorter_than_a_segment_are_refused_unless_they_are_the_default(run_model, tmp_path):
    long = "model._target_=torch.nn.PReLU", "model.segment_s=100", "crops=robust", "fold=0"
    with pytest.raises(ConfigError, match=r"won't read crops\.length_s"):
        run_model("custom", tmp_path, *long, "crops.length_s=48")
    with pytest.raises(ConfigError, match="fold needs a split"):  # a later check
        run_model("custom", tmp_path, *long)


def test_a_network_that_cannot_be_exported_still_finishes(run, tmp_path, monkeypatch, no_monitor):
    def refuse(*_):
        raise ModelError("No such operator.")

    monkeypatch.setattr("correncoder.models.export.export", refuse)
    with pytest.warns(InputWarning, match="model.onnx was not written. No such operator"):
        assert run(tmp_path).is_finished(None)
