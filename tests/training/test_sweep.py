import json
import shutil
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from correncoder.datasets import Data, simulated
from correncoder.errors import ConfigError, FileError, InputError, InputWarning
from correncoder.training import sweep as sweeping
from correncoder.training.launch import compose
from correncoder.training.run_folder import RunFolder, fold_lock

pytestmark = pytest.mark.usefixtures("no_monitor", "no_export")

BY_FOLDER = "data=folder", "data.patients=subfolder"


@pytest.fixture
def copy(sweep, tmp_path):
    return shutil.copytree(sweep.path, tmp_path / "copy")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_the_summary_is_that_of_the_folds_rates(sweep):
    rates = pd.concat(pd.read_csv(sweep.fold_path(fold) / "rates.csv") for fold in range(3))
    assert list(rates.columns[:4]) == ["record", "start_s", "window_s", "rate_bpm"]
    assert len(rates) == 3 * 30
    error_bpm = (rates["rate_bpm"] - rates["reference_bpm"]).abs()
    assert summary(sweep.path)["complete"]
    assert summary(sweep.path)["mae_bpm"] == pytest.approx(error_bpm.mean())


def test_no_fold_keeps_an_earlier_folds_trainer_alive(run, tmp_path, monkeypatch):
    from correncoder.training import fit

    trainers, alive, build = weakref.WeakSet(), [], fit.build_trainer

    def counting(*arguments):
        alive.append(len(trainers))
        trainers.add(trainer := build(*arguments))
        return trainer

    monkeypatch.setattr(fit, "build_trainer", counting)
    run(tmp_path, "split.folds=loso", "trainer.max_epochs=1", "logger=none")
    assert alive[-2:] == [0, 0]


def test_a_rerun_trains_only_what_is_missing(run, sweep, copy, same_weights):
    shutil.rmtree(copy / "fold_1")
    written = (copy / "fold_0/model.pt").stat().st_mtime_ns
    run(copy, "split.folds=loso", "trainer.save_every_n_epochs=9")
    assert (copy / "fold_0/model.pt").stat().st_mtime_ns == written
    assert same_weights(copy / "fold_1", sweep.fold_path(1))


@pytest.mark.parametrize("change", ["seed=1", "model.dropout=0.2", "split.folds=2"])
def test_another_config_is_refused(run, sweep, copy, change):
    with pytest.raises(ConfigError, match=f"{change.split('=')[0]} was"):
        run(copy, "split.folds=loso", change)
    assert RunFolder.open(copy).config == sweep.config


def test_other_data_are_refused(run, copy, monkeypatch):

    monkeypatch.setattr(sweeping, "load_data", lambda _: Data(simulated.load(3, 61)))
    with pytest.raises(ConfigError, match="the data changed"):
        run(copy, "split.folds=loso")


def test_a_failed_fold_loses_no_other_and_is_retried(run, tmp_path, monkeypatch, capsys):
    def fit(config, *rest, real=sweeping.fit):
        if config["fold"] == 1:
            raise RuntimeError("out of memory")
        return real(config, *rest)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="Folds 1 failed"):
        patch.setattr(sweeping, "fit", fit)
        run(tmp_path, "split.folds=loso")
    assert "Incomplete sweep: 2 of 3" in capsys.readouterr().out
    assert (summary(tmp_path)["complete"], summary(tmp_path)["missing_folds"]) == (False, [1])
    assert "out of memory" in (tmp_path / "fold_1/error.txt").read_text()
    with pytest.raises(ConfigError, match="another config"):
        run(tmp_path, "split.folds=loso", "seed=1")

    run(tmp_path, "split.folds=loso")
    assert summary(tmp_path)["complete"]
    assert not (tmp_path / "fold_1/error.txt").exists()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy overflows first
def test_a_corrected_command_may_follow_one_that_only_failed(run, tmp_path):
    with pytest.raises(ConfigError, match="no longer finite"):
        run(tmp_path, "optimizer.lr=1e30")
    with fold_lock(tmp_path), pytest.raises(ConfigError, match="another config"):
        run(tmp_path)
    assert run(tmp_path).is_finished(None)
    assert RunFolder.open(tmp_path).config["optimizer"]["lr"] == 1e-3


def test_a_fold_that_another_process_holds_is_left_to_it(run, copy, capsys):
    (copy / "fold_2/metrics.json").unlink()
    with fold_lock(copy / "fold_2"):
        assert run(copy, "split.folds=loso").missing_folds() == [2]
    assert "another process" in capsys.readouterr().out


def test_a_recording_shorter_than_a_window_fails_no_fold(write_recording, tmp_path):
    write_recording(tmp_path / "data/long.csv", 12)
    write_recording(tmp_path / "data/short.csv", 15, duration_s=25)
    paths = f"data.path='{tmp_path / 'data'}'", f"output_dir='{tmp_path / 'run'}'"
    with pytest.warns(InputWarning, match="short.csv gets no rates"):
        sweeping.train(compose(*BY_FOLDER, "split.folds=loso", "trainer.max_epochs=1", *paths))
    assert summary(tmp_path / "run")["complete"]
    assert summary(tmp_path / "run")["records"] == 1


def test_a_fold_with_no_breath_marks_finishes_with_no_rates(run, tmp_path, monkeypatch):
    *others, last = simulated.load(3, 61)
    holds = replace(last, breath_marks_s=(), labels={"pauses_only": np.empty(0)})
    monkeypatch.setattr(sweeping, "load_data", lambda _: Data([*others, holds]))
    run(tmp_path, "split.folds=loso")
    assert (summary(tmp_path)["complete"], summary(tmp_path)["records"]) == (True, 2)


def test_a_flat_folder_is_split_only_once_it_is_said_who_is_who(run, write_recording, tmp_path):
    for name, rate_bpm in (("john_rest", 10), ("john_task", 16), ("mary_rest", 12)):
        write_recording(tmp_path / f"data/{name}.csv", rate_bpm)
    base = "data=folder", f"data.path='{tmp_path / 'data'}'", "trainer.max_epochs=1"
    for split in ("split.folds=2", "split.validation=0.3"):
        with pytest.raises(ConfigError, match=r"john_rest\.csv.*data\.patients") as refusal:
            run(tmp_path / "run", split, base=base)
    assert not (tmp_path / "run").exists()
    assert run(tmp_path / "everyone", base=base).is_finished(None)
    advised = str(refusal.value).split('"')[1]
    assert len(run(tmp_path / "run", "split.folds=loso", advised, base=base).folds) == 2


@pytest.mark.parametrize("folds", ["null", "loso"])
def test_the_summary_lists_skipped_files_and_the_grouping(recordings, tmp_path, capsys, folds):
    data = shutil.copytree(recordings, tmp_path / "data")
    pd.read_csv(data / "b.csv").drop(columns="co2").to_csv(data / "no_belt.csv", index=False)
    paths = f"data.path='{data}'", f"output_dir='{tmp_path / 'run'}'"
    short = "trainer.max_epochs=1", "model.channels=2"
    with pytest.warns(InputWarning, match="no_belt.csv"):
        sweeping.train(compose(*BY_FOLDER, f"split.folds={folds}", *short, *paths))
    found = summary(tmp_path / "run")
    assert (found["complete"], list(found["skipped"])) == (True, ["no_belt.csv"])
    assert "2 patients" in found["grouping"]
    assert found["grouping"] in capsys.readouterr().out


def test_the_design_fold_tests_the_patients_that_it_names(run, sweep, tmp_path):
    (patient,) = sweep.folds[1]
    assert run(tmp_path, "split.folds=design", f"split.design=['{patient}']").folds == [[patient]]


def test_a_newer_or_damaged_run_file_is_refused(copy):
    for text, words in (('{"format_version": 2}', "upgrade"), ("{", "damaged")):
        (copy / "run.json").write_text(text)
        with pytest.raises(FileError, match=words):
            RunFolder.open(copy)
