import json
from dataclasses import replace

import pytest

from correncoder.datasets import Data, simulated
from correncoder.errors import ConfigError
from correncoder.models.checkpoint import load_checkpoint
from correncoder.training.folds import make_folds, make_split
from correncoder.training.launch import compose
from correncoder.training.records import training_segments


def assert_apart(records, folds, validation, seen_before=()):
    """Everyone with labels is tested once, and nobody is in two parts of a split."""
    tested = []
    for fold, subjects in enumerate(make_folds(records, folds)):
        split = make_split(records, subjects, validation, fold)
        parts = (split.train, split.validation, split.test)
        train, held, test = ({f"{r.dataset}/{r.patient}" for r in part} for part in parts)
        assert not train & held
        assert not test & (train | held | set(seen_before))
        assert sum(map(len, parts)) == len(records)
        tested += split.test
    labelled = [r for r in records if r.breath_marks_s or r.dataset == "breath_holds"]
    assert sorted(map(id, tested)) == sorted(map(id, labelled))


@pytest.mark.parametrize("folds", ["loso", "dataset", 3])
def test_records_of_one_patient_stay_together(folds):
    (one,) = simulated.load(1, 20)
    records = [
        replace(one, dataset=name, name=f"r{index}", patient=f"p{index % 5}")
        for name in ("first", "second")
        for index in range(12)
    ]
    assert_apart([*records, replace(one, breath_marks_s=())], folds, 0.3)


@pytest.mark.parametrize(
    ("experiment", "count"),
    [
        ("capnobase_loso", 42),
        ("capnobase_kfold", 5),
        ("bidmc_loso", 46),
        ("bidmc_retrain_loso", 46),
        ("robust_cv", 5),
        ("robust_unseen", 4),
    ],
)
def test_no_real_patient_is_on_both_sides_of_a_fold(real, experiment, count):
    cfg = compose(f"experiment={experiment}")
    records = [record for name in cfg.data.datasets for record in real(name)]
    seen = load_checkpoint(cfg.init_from).training_subjects if cfg.init_from else []
    assert len(seen) == (42 if "retrain" in experiment else 0)
    assert len(make_folds(records, cfg.split.folds, (), cfg.split.get("left_out", ()))) == count
    assert_apart(records, cfg.split.folds, cfg.split.validation, seen)


def test_bidmc_folds_hold_the_known_repeats_together(real):
    records = real("bidmc")
    tests = (make_split(records, fold, 0, 0).test for fold in make_folds(records, "loso"))
    repeats = sorted([int(r.name[-2:]) for r in test] for test in tests if len(test) > 1)
    assert repeats == [[6, 7, 8, 9], [20, 21, 22, 23], [38, 39]]


def test_a_checkpoint_lists_everyone_but_its_test_patient(sweep):
    everyone = {subject for fold in sweep.folds for subject in fold}
    for fold, test in enumerate(sweep.folds):
        seen = load_checkpoint(sweep.fold_path(fold)).training_subjects
        assert set(seen) == everyone - set(test)


def test_the_test_patient_has_no_influence_on_the_weights(
    run, sweep, same_weights, tmp_path, monkeypatch, no_monitor
):
    records = simulated.load(3, 60)
    (index,) = (i for i, record in enumerate(records) if record.subject in sweep.folds[1])
    changed = replace(records[index], ppg=-records[index].ppg, breathing=records[0].breathing)
    assert (training_segments([changed])[0] != training_segments([records[index]])[0]).any()
    records[index] = changed
    monkeypatch.setattr("correncoder.training.sweep.load_data", lambda _: Data(records))
    run(tmp_path, "split.folds=loso", "fold=1")
    assert same_weights(tmp_path / "fold_1", sweep.fold_path(1))


def test_weights_that_have_seen_the_test_patient_are_refused(run, sweep, tmp_path, no_monitor):
    start = f"init_from='{sweep.fold_path(0)}'"
    with pytest.raises(ConfigError, match="trained on 1 of the test patients"):
        run(tmp_path, "split.folds=loso", "fold=1", start)
    run(tmp_path, "split.folds=loso", "fold=0", start)
    assert json.loads((tmp_path / "summary.json").read_text())["missing_folds"] == [1, 2]


def test_the_design_fold_tests_the_named_patients_who_are_present():
    records = simulated.load()
    named = [records[2].subject, "bidmc/s01241"]
    assert make_folds(records, "design", named) == [[records[2].subject]]
    with pytest.raises(ConfigError, match=r"split\.design"):
        make_folds(records, "design", named[1:])
