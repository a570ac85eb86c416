import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from correncoder.cli import main
from correncoder.datasets import Data, load_dataset, simulated
from correncoder.errors import ConfigError, InputWarning, ModelError
from correncoder.evaluation import targets
from correncoder.simulation import simulate
from correncoder.training.evaluate import evaluate
from correncoder.training.held_out import score_sweep
from correncoder.training.launch import compose
from correncoder.training.records import load_data
from correncoder.training.sweep import train


@pytest.fixture
def command(capsys):
    def run(*arguments, status=0):
        capsys.readouterr()
        assert main(["evaluate", *map(str, arguments)]) == status
        return capsys.readouterr()

    return run


def stored_rates(run):
    return pd.concat(pd.read_csv(run.fold_path(f) / "rates.csv") for f in run.finished_folds())


def test_a_sweep_scores_as_it_did_in_training(sweep):
    windows = score_sweep(sweep.path, [20, 30.6])
    assert windows.groupby("window_s").size().to_dict() == {20: 3 * 41, 30.6: 3 * 30}
    found = windows[windows["window_s"] == 30.6]
    np.testing.assert_allclose(found["rate_bpm"], stored_rates(sweep)["rate_bpm"])


def test_motion_is_scored_on_files_with_an_accelerometer(tmp_path):
    """The stride's alias is at 130 - 88 a minute, and only the axes can take it out."""
    record = simulate(100, 100, 25, heart_rate_bpm=130, amplitude_modulation=0.2)
    time_s = np.arange(len(record.ppg)) / 100
    phase = 2 * np.pi * 88 / 60 * time_s
    noise = 0.05 * np.random.default_rng(0).standard_normal((3, len(phase)))
    axes = {f"acc_{name}": np.sin(phase + i) + noise[i] for i, name in enumerate("xyz")}
    signals = {"time": time_s, "ppg": record.ppg + np.sin(phase + 0.7), "co2": record.breathing}
    pd.DataFrame(signals | axes).to_csv(tmp_path / "runner.csv", index=False)
    for dealias, error_bpm in ((False, 42 - 25), (True, 0)):
        found = evaluate("motion", load_dataset(str(tmp_path)), [64], 4, dealias=dealias)
        figures = found.figures.set_index("estimate")
        assert figures.loc["motion", "mae_bpm"] == pytest.approx(error_bpm, abs=1)


def test_a_robust_sweep_over_two_data_sets(tmp_path, monkeypatch, no_monitor):
    records = [
        replace(record, dataset=name)
        for record, name in zip(simulated.load(2, 60), ("first", "second"), strict=True)
    ]
    for module in ("sweep", "records"):
        monkeypatch.setattr(f"correncoder.training.{module}.load_data", lambda _: Data(records))
    short = ("crops.batches=1", "data.batch_size=2", "trainer.max_epochs=1", "split.left_out=[]")
    run = train(compose("experiment=robust_unseen", *short, f"output_dir='{tmp_path}'"))
    found = evaluate(tmp_path)
    assert list(found.figures.query("estimate == 'robust'")["dataset"]) == ["first", "second"]
    np.testing.assert_allclose(found.windows["rate_bpm"], stored_rates(run)["rate_bpm"])


def test_the_scorer_without_torch_says_who_opens_a_sweep(sweep):
    with pytest.raises(ModelError, match=r"correncoder\.training\.evaluate"):
        targets.evaluate(sweep.path, simulated.load(1, 60))


def test_an_incomplete_sweep_says_so(sweep, command, tmp_path):
    copy = shutil.copytree(sweep.path, tmp_path / "copy")
    (copy / "fold_1/metrics.json").unlink()
    shown = command(copy)
    assert "2 of 3 folds" in shown.err
    assert "Incomplete sweep" in shown.out
    found = json.loads(command(copy, "--json").out)
    assert (found["complete"], found["missing_folds"]) == (False, [1])
    assert {row["patients"] for row in found["figures"]} == {2}


def test_a_sweep_on_other_patients_scores_each_once(sweep, recordings, command):
    shown = command(sweep.path, "--data", recordings)
    assert "2 patients, 3 records, 120 windows" in shown.out
    assert not shown.err


def test_weights_that_have_seen_the_patients_warn(sweep):
    with pytest.warns(InputWarning, match="trained on 2 of these patients"):
        found = evaluate(sweep.fold_path(0), simulated.load(3, 60))
    assert found.seen_subjects == sweep.folds[1] + sweep.folds[2]


@pytest.mark.parametrize("method", ["correncoder", "pls", "robust"])
def test_shipped_weights_warn_on_their_training_data(real, method):
    with pytest.warns(InputWarning, match="capnobase/0009"):
        evaluate(method, real("capnobase")[:1], step_s=60)


def test_a_folder_with_known_rates(recordings, command, tmp_path):
    arguments = ("--data", recordings, "--window", "30,60", "--out", tmp_path / "records.csv")
    found = json.loads(command("correncoder", *arguments, "--no-context", "--json").out)
    figures = pd.DataFrame(found["figures"]).set_index(["estimate", "window_s"])["mae_bpm"]
    # The recordings breathe at 10, 12 and 20 a minute.
    assert figures["constant", 30] == pytest.approx((5 + 3 + 5) / 3, abs=0.05)
    assert figures["reference waveform", 60] < 0.1
    assert found["context_s"] == 0
    records = pd.read_csv(tmp_path / "records.csv")
    assert list(records.columns[:3]) == ["record", "window_s", "mae_bpm"]
    mean_bpm = records.query("window_s == 60")["mae_bpm"].mean()
    assert mean_bpm == pytest.approx(figures["correncoder", 60], rel=1e-4)


def test_an_oddly_named_breathing_channel_is_told_by_flags(recordings, command, tmp_path):
    (tmp_path / "b.csv").write_text((recordings / "b.csv").read_text().replace("co2", "aux"))
    arguments = ("pls", "--data", tmp_path)
    assert "set --reference to" in command(*arguments, status=2).err
    assert "set --reference-kind to" in command(*arguments, "--reference=aux", status=2).err
    assert "1 record" in command(*arguments, "--reference=aux", "--reference-kind=capnogram").out


def test_only_a_model_with_a_state_is_said_to_remember(recordings, command):
    arguments = "robust", "pls", "--data", recordings, "--step=30"
    remarks = re.findall(r"(\w+) saw .* remembers", command(*arguments).out)
    assert remarks == ["robust"]
    assert "remembers" not in command(*arguments, "--no-context").out


def test_the_bin_readout_gives_whole_bins():
    found = evaluate("correncoder", [simulate(60, 50, 13)], [30], readout="bin")
    assert (found.windows["rate_bpm"] % 2 == 0).all()
    assert found.figures.set_index("estimate")["mae_bpm"]["reference waveform"] == pytest.approx(
        1, abs=0.05
    )


def test_a_flat_record_counts_as_unanswered():
    record = simulate(60, 50, 20)
    with pytest.warns(InputWarning, match="flat"):
        found = evaluate("pls", [replace(record, ppg=np.zeros(3000))])
    assert found.figures.loc[0, "coverage"] == 0
    assert found.figures.loc[0, "mae_bpm"] == pytest.approx(5, abs=0.05)


def test_methods_and_exported_models_need_no_torch(recordings):
    code = (
        "import sys; absent = ['lightning', 'hydra', 'sklearn', 'filelock']\n"
        "sys.modules.update(dict.fromkeys(absent))\n"
        "from correncoder.cli import main; from correncoder.files import bundled\n"
        "for target in ('welch', 'pls', str(bundled('checkpoints') / 'correncoder.onnx')):\n"
        "    assert main(['evaluate', target, '--data', sys.argv[1]]) == 0\n"
        "assert not {'torch', 'correncoder.training'} & sys.modules.keys()"
    )
    done = subprocess.run([sys.executable, "-c", code, recordings], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("welch", "--data bidmc"),
        ("motion --data DATA", "accelerometer"),
        ("welsh --data DATA", "is no method"),
        ("DATA", "Recordings go after --data"),
        ("pls --data nowhere", "Unknown data set"),
        ("pls --data DATA --window 5", "from 10 to 600"),
        ("pls --data DATA --window 100", "longest record lasts 70.0 s"),
        ("welch --data DATA --readout bin", "no option 'readout'"),
        ("pls --data DATA --out DATA", "CSV file"),
        ("pls --data simulated --fs 100", "describe a folder"),
        ("pls welsh --data DATA", "welsh is no method"),
    ],
)
def test_bad_input_names_the_cause(recordings, command, arguments, words):
    arguments = [recordings if word == "DATA" else word for word in arguments.split()]
    assert words in command(*arguments, status=2).err.splitlines()[-1]


def test_several_targets_share_one_table(recordings, command, tmp_path):
    arguments = ("pls", "welch", "--data", recordings, "--step", 5)
    found = json.loads(command(*arguments, "--json", "--out", tmp_path / "records.csv").out)
    rows = {row["estimate"]: row for row in found["figures"]}
    assert list(rows) == ["pls", "welch", "constant", "reference waveform"]
    assert [target["method"] for target in found["targets"]] == ["pls", "welch"]
    difference_bpm = rows["welch"]["mae_bpm"] - rows["pls"]["mae_bpm"]
    assert rows["welch"]["difference_bpm"] == pytest.approx(difference_bpm, abs=1e-6)
    records = pd.read_csv(tmp_path / "records.csv").groupby("estimate")
    assert rows["pls"]["r_best"] == pytest.approx(records["r_best"].median()["pls"], abs=1e-5)
    shown = command(*arguments).out
    assert shown.startswith(
        "2 patients by subfolder and file, with their records: a (2), b.csv (1)"
    )
    assert f"{difference_bpm:+.2f} (" in shown


def test_the_parent_of_several_runs_gives_a_row_each(sweep, command, tmp_path):
    for name in ("seed=0", "seed=1"):
        shutil.copytree(sweep.path, tmp_path / name)
    (tmp_path / "seed=1/fold_1/metrics.json").unlink()
    shown = command(tmp_path, "--json", "--step", 5)
    first, second, *_ = json.loads(shown.out)["figures"]
    assert (first["estimate"], first["patients"]) == ("seed=0", 3)
    assert (second["paired_patients"], second["difference_bpm"]) == (2, 0)
    assert "not scored on the same records" in shown.err


def test_runs_that_differ_only_in_their_seed_share_a_row_of_the_table(sweep, command, tmp_path):
    for name, change in (("seed=0", {}), ("seed=1", {"seed": 1}), ("z", {"seed": 2, "lr": 1})):
        file = shutil.copytree(sweep.path, tmp_path / "runs" / name) / "run.json"
        run = json.loads(file.read_text())
        file.write_text(json.dumps(run | {"config": run["config"] | change}))
    command(tmp_path / "runs", "--step", 10, "--table", tmp_path / "t.csv")
    rows = pd.read_csv(tmp_path / "t.csv", index_col="method")["simulated seeds"]
    assert rows[:2].to_dict() == {"correncoder (2 seeds)": 2, "z": 1}


def test_a_useless_reference_is_left_out_and_said_to_be(recordings, command, tmp_path):
    table = pd.read_csv(recordings / "b.csv")
    table.to_csv(tmp_path / "good.csv", index=False)
    table.drop(columns="co2").to_csv(tmp_path / "none.csv", index=False)
    noise = np.random.default_rng(0).normal(size=len(table)).cumsum()
    table.assign(co2=noise).to_csv(tmp_path / "noise.csv", index=False)
    shown = command("pls", "--data", tmp_path)
    assert "1 record, 40 windows of 30.6 s; 50.0% left out" in shown.out
    assert "Skipped 1 file: none.csv" in shown.out
    assert re.search(r"constant +\d\.\d\d  ", shown.out)  # one patient gives no interval
    assert "set --reference to" in shown.err
    assert "clear breaths" in command("pls", "--data", tmp_path, "--exclude=good", status=2).err


def test_flow_is_taught_as_volume_and_test_sets_are_not_taught(tmp_path):
    record = simulate(90, 50, 12)
    volume, time_s = record.labels["volume"], np.arange(4500) / 50
    table = pd.DataFrame({"time_s": time_s, "ppg": record.ppg, "flow": np.gradient(volume)})
    table.to_csv(tmp_path / "a.csv", index=False)
    (found,) = load_data({"datasets": ["folder"], "path": tmp_path}).records
    assert found.breathing_kind == "volume"
    assert np.corrcoef(found.breathing, volume)[0, 1] > 0.98
    for name in ("dalia", "neck_holds", "nine_labs"):
        with pytest.raises(ConfigError, match="kept for testing"):
            load_data({"datasets": [name]})


def test_a_model_beside_a_sweep_gets_its_data(sweep, command):
    first, second, *_ = json.loads(command("pls", sweep.path, "--step=5", "--json").out)["figures"]
    assert first["windows"] == second["paired_windows"] == 3 * 6


def test_a_sweeps_own_folder_cannot_be_regrouped(recordings, command, tmp_path, no_monitor):
    """Alone, a/2.csv would be a stranger, and could go to the fold that trained on it."""
    folder = (
        "data=folder",
        f"data.path='{recordings}'",
        "data.patients=subfolder",
        "split.folds=loso",
    )
    short = ("model.channels=2", "trainer=cpu", "trainer.max_epochs=1", "trainer.progress=false")
    train(compose(*folder, *short, f"output_dir='{tmp_path}'"))
    shown = command(tmp_path, "--data", recordings, "--patients=file", status=2)
    assert "a/2.csv belongs to another patient" in shown.err
    assert "1 patient" in command(tmp_path, "--data", recordings, "--exclude=b.csv").out
