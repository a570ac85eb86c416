"""Going on from what a folder holds. The releases wrote those in the fixtures."""

import json
import shutil
from pathlib import Path
from unittest.mock import Mock

import pytest
import torch

from correncoder.errors import ConfigError, FileError
from correncoder.evaluation.metrics import summarise
from correncoder.models.checkpoint import load_checkpoint
from correncoder.training.data import SegmentDataModule
from correncoder.training.fit import initial_checkpoint
from correncoder.training.held_out import score_sweep
from correncoder.training.recipes import segment_loss
from correncoder.training.records import load_records
from correncoder.training.run_folder import RunFolder, fold_lock

pytestmark = pytest.mark.usefixtures("no_monitor", "no_export")

RELEASE = Path(__file__).parents[1] / "fixtures/release"
EARLIER = Path(__file__).parents[2] / "checkpoints/earlier"


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(RELEASE / "runs", tmp_path / "released")


def test_raising_max_epochs_goes_on_to_the_weights_of_an_unbroken_run(
    run, sweep, same_weights, tmp_path, epochs
):
    folder = shutil.copytree(sweep.path, tmp_path / "longer")
    overrides = "split.folds=loso", "fold=1", "trainer.max_epochs=3"
    with fold_lock(folder / "fold_0"), pytest.raises(ConfigError, match="another process"):
        run(folder, *overrides)
    with pytest.raises(ConfigError, match="another config"):
        run(folder, *overrides, "seed=1")
    assert run(folder, *overrides).missing_folds() == [0, 2]
    assert epochs == [2]
    run(tmp_path / "whole", *overrides)
    assert same_weights(folder / "fold_1", tmp_path / "whole/fold_1")
    with pytest.raises(ConfigError, match="max_epochs was 3"):
        run(folder, "split.folds=loso")


@pytest.mark.parametrize("kept", [0, 10, 5000])
def test_a_cut_state_is_named_and_left_alone(run, tmp_path, kept):
    run(tmp_path, "trainer.max_epochs=1")
    (tmp_path / "metrics.json").unlink()
    cut = (tmp_path / "final.ckpt").read_bytes()[:kept]
    (tmp_path / "last.ckpt").write_bytes(cut)
    with pytest.raises(FileError, match=r"last\.ckpt is damaged or cut short"):
        run(tmp_path, "trainer.max_epochs=1")
    assert (tmp_path / "last.ckpt").read_bytes() == cut


def test_a_run_that_cannot_go_on_says_how_to(run, released, tmp_path):
    with pytest.raises(ConfigError, match=r"scheduled.*init_from=.*unfinished"):
        run(released / "unfinished", "optimizer.schedule=one_cycle", "trainer.max_epochs=6")
    with pytest.raises(ConfigError, match=r"no state.*init_from=.*fold_0 fold=0"):
        run(released / "finished", "split.folds=2", "trainer.max_epochs=3")
    assert RunFolder.open(released / "finished").finished_folds() == [0, 1]
    advised = f"init_from='{released / 'finished/fold_0'}'", "fold=0", "split.folds=2"
    assert run(tmp_path / "more", *advised).finished_folds() == [0]


def test_a_finished_sweep_of_the_release_is_kept_and_scored(run, released, epochs):
    folder = released / "finished"
    stored = json.loads((folder / "summary.json").read_text())
    assert run(folder, "split.folds=2").finished_folds() == [0, 1]
    assert epochs == []
    assert json.loads((folder / "summary.json").read_text())["mae_bpm"] == stored["mae_bpm"]
    assert summarise(score_sweep(folder))["mae_bpm"] == pytest.approx(stored["mae_bpm"], rel=0.02)


def test_an_unfinished_run_of_the_release_resumes_on_its_schedule(run, released, epochs):
    folder = released / "unfinished"
    state = torch.load(folder / "last.ckpt")
    config = run(folder, "optimizer.schedule=one_cycle", "trainer.max_epochs=5").config
    assert epochs == [2, 3, 4]

    network = initial_checkpoint(config).network
    torch.nn.ModuleDict({"network": network}).load_state_dict(state["state_dict"])
    optimizer = torch.optim.AdamW(network.parameters())
    optimizer.load_state_dict(state["optimizer_states"][0])
    data = SegmentDataModule(load_records(config["data"]), 5)
    for epoch in (2, 3, 4):
        data.trainer = Mock(current_epoch=epoch, global_rank=0, world_size=1, overfit_batches=0)
        for step, batch in enumerate(data.train_dataloader(), 4 * epoch):
            optimizer.param_groups[0]["lr"] = 1e-3 * 1.5 * (1 - (step + 0.5) / 20)
            optimizer.zero_grad()
            segment_loss(network, batch)["mse"].backward()
            optimizer.step()
    resumed = load_checkpoint(folder).network
    torch.testing.assert_close(resumed.state_dict(), network.state_dict(), atol=1e-5, rtol=0)


def test_a_sweep_of_the_release_keeps_its_grouping(run, released, write_recording, monkeypatch):
    """It knew no BIDS subjects, and took these files for three patients."""
    monkeypatch.chdir(released)
    for name, rate_bpm in (("sub-1_a", 10), ("sub-1_b", 12), ("sub-2_a", 20)):
        write_recording(released / f"recordings/{name}.csv", rate_bpm)
    data = "data=folder", "data.path=recordings", "split.folds=loso"
    sweep = run("folder", base=(*data, "model.channels=2", "trainer.max_epochs=1"))
    assert sweep.finished_folds() == [0, 1, 2]
    assert score_sweep("folder", step_s=20)["patient"].nunique() == 3


def test_a_robust_run_of_the_release_goes_on_with_its_own_recipe(run_model, released, epochs):
    folder = released / "robust"
    own = "crops.batches=3", "data.batch_size=4", "trainer.max_epochs=4", "split.validation=0.34"
    with pytest.raises(ConfigError, match=r"model\.width was 32"):
        run_model("robust", folder, *own, "model.width=8")
    assert run_model("robust", folder, *own).is_finished(None)
    assert epochs == [2, 3]
    assert load_checkpoint(folder).config["crops"] == RunFolder.open(folder).config["crops"]


def test_a_robust_run_of_the_second_release_goes_on_with_its_network(run_model, tmp_path, epochs):
    folder = shutil.copytree(RELEASE.with_name("release-0.2") / "run", tmp_path / "run")
    assert run_model("robust", folder, "model.width=8", "trainer.max_epochs=4").is_finished(None)
    assert epochs == [2, 3]
    assert load_checkpoint(folder).network.arguments["dilations"] == [1, 2, 4, 8, 1, 2, 4, 8]


def test_runs_of_the_third_release_go_on(run_model, tmp_path, epochs):
    folder = shutil.copytree(RELEASE.with_name("release-0.3"), tmp_path / "release")
    began = RunFolder.open(folder / "run").config
    assert run_model("robust", folder / "run", "trainer.max_epochs=4").is_finished(None)
    assert load_checkpoint(folder / "run").config["crops"] == began["crops"]
    own = "model._target_=torch.nn.PReLU", "trainer.max_epochs=4"
    assert run_model("custom", folder / "custom_run", *own).is_finished(None)
    assert epochs == [2, 3, 2, 3]
    unbroken, resumed = (load_checkpoint(folder / n, True) for n in ("custom.pt", "custom_run"))
    torch.testing.assert_close(resumed.network.state_dict(), unbroken.network.state_dict())


@pytest.mark.parametrize(
    "start", [RELEASE / "correncoder.pt", *sorted(EARLIER.glob("*.pt"))], ids=lambda path: path.stem
)
def test_a_checkpoint_of_a_release_is_fine_tuned(run_model, same_weights, tmp_path, start):
    run_model(start.stem.split("-")[0], tmp_path, f"init_from='{start}'", "trainer.max_epochs=1")
    before, after = (load_checkpoint(source).network for source in (start, tmp_path))
    assert after.arguments == before.arguments
    assert not same_weights(start, tmp_path)
    torch.testing.assert_close(
        list(after.parameters()), list(before.parameters()), atol=0.05, rtol=0
    )
