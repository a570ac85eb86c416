import edfio
import numpy as np
import pandas as pd
import pytest

from correncoder import simulate
from correncoder.datasets import load_published
from correncoder.errors import DatasetError
from correncoder.evaluation.scoring import constant, score_method
from correncoder.evaluation.targets import evaluate
from studies import manifest, provenance
from studies.store import load_table


def write_edf(path, **signals):
    """Each signal lasts 100 s."""
    channels = [edfio.EdfSignal(x, len(x) / 100, label=name) for name, x in signals.items()]
    edfio.Edf(channels).write(path)


@pytest.fixture
def road(tmp_path):
    """The strap's rate rises evenly from 10 a minute, by 0.1 a second."""
    axes = {f"ACC_{axis}": np.sin(np.arange(3200.0)) for axis in "XYZ"}
    write_edf(tmp_path / "KSG2_left_after.edf", BVP=simulate(100, 64).ppg, **axes)
    time_s = np.arange(100)
    rates = {"record": "KSG2_left_after", "time_s": time_s, "rate_bpm": 10 + time_s / 10}
    pd.DataFrame(rates).to_csv(tmp_path / "rates.csv", index=False)
    return tmp_path


def test_a_straps_rate_is_averaged_over_each_window(road):
    (record,) = load_published("affectiveroad", road)
    assert (record.patient, record.accel.shape) == ("KSG", (6400, 3))
    table = score_method([record], constant, 20, 10)[:-1]
    np.testing.assert_allclose(table["reference_bpm"], 10 + (table["start_s"] + 10) / 10)
    marks_s = record.breath_marks_s[0]
    np.testing.assert_allclose((10 * marks_s + marks_s**2 / 20) / 60, range(25), atol=0.001)


def test_a_record_with_only_a_rate_gets_no_other_figure(road):
    figures = evaluate("pls", load_published("affectiveroad", road), step_s=10).figures
    assert figures["estimate"].tolist() == ["pls", "constant"]
    assert figures[["r", "r_best", "off_marks", "off_own_rate"]].isna().all(axis=None)


def test_rates_saved_by_a_spreadsheet_give_the_same_marks(road):
    (before,) = load_published("affectiveroad", road)
    table = pd.read_csv(road / "rates.csv")[::-1].rename(columns=str.title)
    table.to_csv(road / "rates.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    (after,) = load_published("affectiveroad", road)
    np.testing.assert_array_equal(after.breath_marks_s, before.breath_marks_s)


def test_a_recording_without_rates_is_named(road):
    (road / "KSG2_left_after.edf").rename(road / "AD1_left_after.edf")
    with pytest.raises(DatasetError, match="no rows for AD1_left_after"):
        load_published("affectiveroad", road)


@pytest.mark.parametrize(("name", "sign"), [("lab_ge_1", -1), ("george", 1)])
def test_only_a_ge_belt_is_turned_over(tmp_path, name, sign):
    truth = simulate(100, 50)
    write_edf(tmp_path / f"{name}.edf", PPG=truth.ppg, RESP=sign * truth.labels["volume"])
    (record,) = load_published("nine_labs", tmp_path)
    np.testing.assert_allclose(record.breathing, truth.labels["volume"], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "people"), [("affectiveroad", 6), ("fatigueset", 12), ("nine_labs", 9)]
)
def test_the_converted_sets_are_those_of_the_manifest(real, name, people):
    listed = load_table(provenance.ROOT / "results", "manifest").query("dataset == @name")
    assert listed["ppg_sha256"].tolist() == [manifest.checksum(r.ppg) for r in real(name)]
    assert len({record.patient for record in real(name)}) == people
