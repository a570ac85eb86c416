import shutil
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from correncoder.datasets import load_dataset, load_published
from correncoder.errors import DatasetError
from correncoder.evaluation.scoring import constant, score_method


def test_capnobase_has_its_published_subjects_and_clean_marks(real):
    records = {record.name: record for record in real("capnobase")}
    assert len(records) == 42
    assert {(len(r.ppg), r.fs) for r in records.values()} == {(144_001, 300)}
    assert all(np.all(np.diff(r.breath_marks_s[0], prepend=-1e-9) > 0) for r in records.values())
    assert records["0031"].breath_marks_s[0][0] == pytest.approx(128, abs=1)


def test_the_csv_form_of_capnobase_equals_the_matlab_form(real, data_root):
    if not (data_root / "capnobase-csv").is_dir():
        pytest.skip("needs capnobase-csv under CORRENCODER_DATA")
    from_csv = load_published("capnobase", data_root / "capnobase-csv")[0]
    from_mat = next(record for record in real("capnobase") if record.name == from_csv.name)
    np.testing.assert_allclose(from_csv.ppg, from_mat.ppg, atol=1e-4)
    np.testing.assert_allclose(from_csv.breath_marks_s, from_mat.breath_marks_s)


def test_the_53_records_of_bidmc_are_46_patients(real):
    records = real("bidmc")
    sizes = Counter(Counter(record.patient for record in records).values())
    assert sizes == {1: 43, 2: 1, 4: 2}
    assert {len(record.breath_marks_s) for record in records} == {2}


def test_the_csv_form_of_bidmc_equals_the_wfdb_form(real, data_root, tmp_path):
    from_wfdb = real("bidmc")[0]
    for path in (data_root / "bidmc").rglob("bidmc_01_*"):
        shutil.copy(path, tmp_path)
    (from_csv,) = load_published("bidmc", tmp_path)
    assert (from_csv.patient, from_csv.fs) == (from_wfdb.patient, 125)
    np.testing.assert_allclose(from_csv.ppg, from_wfdb.ppg, atol=1e-3)


def test_the_inferred_rates_of_marsh_give_both_signals_one_duration(real):
    for record in real("marsh"):
        assert record.duration_s == pytest.approx(len(record.breathing) / 250, rel=0.02)
        assert 8 < 60 / np.diff(record.breath_marks_s[0]).mean() < 25


def test_an_absent_damaged_or_unknown_data_set_says_what_to_do(tmp_path):
    with pytest.raises(DatasetError, match="correncoder download capnobase"):
        load_dataset("capnobase", tmp_path)
    (tmp_path / "capnobase").mkdir()
    (tmp_path / "capnobase" / "0009_8min.mat").write_text("cut short")
    with pytest.raises(DatasetError, match="damaged or incomplete"):
        load_dataset("capnobase", tmp_path)
    with pytest.raises(DatasetError, match="choose one of capnobase"):
        load_dataset("no such set", tmp_path)


def test_capnobase_as_a_dataverse_serves_it_equals_the_csv_form(data_root, tmp_path):
    if not (data_root / "capnobase-csv").is_dir():
        pytest.skip("needs capnobase-csv under CORRENCODER_DATA")
    for path in (data_root / "capnobase-csv").glob("*.csv"):
        if "labels" in path.name:  # a table that it could not parse stays as it was
            shutil.copyfile(path, tmp_path / path.name)
        else:
            (tmp_path / f"{path.stem}.tab").write_text(path.read_text().replace(",", "\t"))
    (served,), (published,) = (
        load_published("capnobase", folder) for folder in (tmp_path, data_root / "capnobase-csv")
    )
    np.testing.assert_array_equal(served.ppg, published.ppg)
    np.testing.assert_array_equal(served.breath_marks_s, published.breath_marks_s)


def test_the_sets_without_published_marks_have_their_patients_and_labels(real):
    assert Counter(Counter(record.patient for record in real("ds000210")).values()).keys() == {5}
    records = {record.name[14:]: record for record in real("mimic_perform")}
    assert (records["af_008"].patient, "af_002" in records) == ("p063039", False)
    assert [records[name].labels["af"].tolist() for name in ("af_008", "non_af_001")] == [[1], [0]]
    assert {record.breathing_kind for record in real("neck_holds")} == {"flow"}


def test_labelled_holds_have_few_marks(real):
    """A hold's first seconds are often still expiration."""
    marks = [
        np.histogram(record.breath_marks_s[0], [start_s + 2, end_s - 0.5])[0][0]
        for record in real("neck_holds")
        for start_s, end_s in record.labels.get("pauses_s", ())
    ]
    if not marks:
        pytest.skip("needs pauses.csv under CORRENCODER_DATA")
    assert np.mean(marks) < 0.5


def test_dalia_is_scored_against_its_table(real, data_root):
    records = real("dalia")
    table = score_method(records, constant, 32, 16).dropna(subset="reference_bpm")
    given = pd.read_csv(data_root / "dalia/rates.csv")
    assert table["reference_bpm"].tolist() == given["rate_bpm"].tolist()
    assert table["activity"].tolist() == given["activity"].tolist()
    assert score_method(records, constant, 30.6, 32)["reference_bpm"].isna().all()


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("capnobase", "0009_*"),
        ("bidmc", "**/bidmc*01[._]*"),
        ("marsh", "0005/*"),
        ("challenge2015", "**/a163l.*"),
        ("ds000210", "sub-02/**/*rest*"),
        ("mimic_perform", "*/*m_af_001.*"),
        ("dalia", "[Sr][1a][4t]*"),
        ("neck_holds", "s02/*0cmH2O*"),
    ],
)
def test_the_twins_that_macos_leaves_are_skipped(data_root, tmp_path, name, pattern):
    if not (paths := list((data_root / name).glob(pattern))):
        pytest.skip(f"needs {name} under CORRENCODER_DATA")
    for path in paths:
        copy = tmp_path / path.relative_to(data_root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
        copy.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7\0\2\0\0Mac OS X\xff")
    assert len(load_dataset(name, tmp_path)) == 1


def test_a_broken_table_of_pauses_is_named(tmp_path):
    (tmp_path / "pauses.csv").write_text("from,to\n1,2\n")
    with pytest.raises(DatasetError, match=r"pauses\.csv.*dataset,record,start_s,end_s"):
        load_dataset("neck_holds", tmp_path)
