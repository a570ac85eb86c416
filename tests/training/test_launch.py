import pytest

from correncoder.cli import main
from correncoder.training.run_folder import RunFolder


def test_each_swept_setting_gets_a_folder_that_its_folds_share(
    tiny, tmp_path, monkeypatch, no_monitor
):
    monkeypatch.chdir(tmp_path)
    swept = ["seed=0,1", "-m", "fold=range(2)", "split.folds=2", "output_dir=out"]
    assert main(["train", *tiny, *swept]) == 0
    runs = [RunFolder.open(folder) for folder in sorted((tmp_path / "out").iterdir())]
    assert [(run.path.name, run.config["seed"], run.finished_folds()) for run in runs] == [
        ("seed=0", 0, [0, 1]),
        ("seed=1", 1, [0, 1]),
    ]


@pytest.mark.parametrize(
    ("launcher", "folds"),
    [
        (["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"], [0, 2]),
        (["hydra/launcher=submitit_local"], [1]),
    ],
    ids=["joblib", "submitit"],
)
def test_a_launcher_gives_the_weights_of_a_plain_run(
    tiny, sweep, same_weights, tmp_path, monkeypatch, launcher, folds
):
    overrides = [*tiny, *launcher, "split.folds=loso", f"fold={','.join(map(str, folds))}"]
    monkeypatch.chdir(tmp_path)
    assert main(["train", "-m", *overrides, "logger=none", "output_dir=out"]) == 0
    assert RunFolder.open(tmp_path / "out").finished_folds() == folds
    for fold in folds:
        assert same_weights(tmp_path / f"out/fold_{fold}", sweep.fold_path(fold))


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("experiment=nothing", "capnobase_loso"),
        ("modle.channels=4", "modle.channels"),
        ("data=folder", "data.path=VALUE"),
        ("seed=0,1", "multirun"),
        ("seed=[", "seed=["),
    ],
)
def test_a_mistake_gets_one_sentence(argument, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["train", argument]) == 2
    error = capsys.readouterr().err
    assert words in error
    assert error.count("\n") == 1


def test_the_advice_for_a_missing_extra_needs_no_source_folder(monkeypatch, capsys):
    monkeypatch.setattr("correncoder.errors.find_spec", lambda name: None)
    assert main(["train"]) == 2
    assert 'pip install "correncoder[train]"' in capsys.readouterr().err
