"""The waveform, breath and pause figures, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from correncoder.datasets.marks import as_volume
from correncoder.dsp.windows import Windows
from correncoder.evaluation.breathing import breath_counts, inside_pauses, pause_counts, waveform_r
from correncoder.evaluation.metrics import per_record, summarise_by
from correncoder.evaluation.scoring import constant, score, score_method
from correncoder.evaluation.targets import evaluate
from correncoder.methods.pipeline import estimate
from correncoder.recording import Record
from correncoder.results import Breaths, Estimate
from correncoder.simulation import simulate

TIME_S = np.arange(0, 300, 1 / 25)


def wave(time_s):
    """Its rate rises from 12 to 24 a minute, so that one lag fits best."""
    return np.sin(2 * np.pi * (0.2 * time_s + time_s**2 / 3000))


def record_of(breathing, kind="volume", **labels):
    labels = {name: np.array(rows, dtype=float) for name, rows in labels.items()}
    marks_s = (np.arange(1.0, 300, 3),)
    return Record("set", "a", "a", 0 * TIME_S, 25, breathing, 25, kind, marks_s, labels=labels)


def test_lag_and_sign_are_found_under_a_drift():
    time_s = np.arange(0, 300, 1 / 15)
    found = waveform_r(record_of(wave(TIME_S) + TIME_S / 20), 7 - 3 * wave(time_s - 1.3), 15)
    assert (found["lag_s"], found["sign"]) == (1.3, -1)
    assert found["r_best"] > 0.99
    assert found["r"] == pytest.approx(-np.cos(2 * np.pi * 0.3 * 1.3), abs=0.05)


def test_r_is_the_share_that_the_reference_explains():
    other = np.sin(2 * np.pi * 0.4 * TIME_S)
    own = np.sin(2 * np.pi * 0.2 * TIME_S)
    assert waveform_r(record_of(own), own + other, 25)["r"] == pytest.approx(0.5**0.5, abs=0.01)


def test_an_unusable_reference_is_skipped_but_a_missing_waveform_is_not():
    broken = np.where(TIME_S < 180, 0, wave(TIME_S))
    assert waveform_r(record_of(broken, unusable_s=[[0, 180]]), wave(TIME_S), 25)["r"] > 0.99
    assert np.isnan(waveform_r(record_of(broken, unusable_s=[[0, 300]]), broken, 25)["r"])
    for missing in (np.where(TIME_S < 190, np.nan, wave(TIME_S)), np.full(7500, 0.3), np.empty(0)):
        assert waveform_r(record_of(wave(TIME_S)), missing, 25)["r_best"] == 0


def test_flow_is_compared_by_its_integral():
    record = record_of(np.gradient(wave(TIME_S), TIME_S) + 0.2, "flow")
    assert waveform_r(record, wave(TIME_S), 25)["r"] > 0.99
    assert np.ptp(as_volume(record).breathing[2000:2200]) == pytest.approx(2, rel=0.1)


def test_breaths_are_counted_against_marks_and_the_own_rate():
    ones = np.ones(3)
    breaths = Breaths(*[np.arange(1.0, 300, 4)] * 3)
    found = Estimate(ones, 12 * ones, ones, ones, ones, ones, 1, "volume", 30, "any", breaths)
    record = record_of(TIME_S, unusable_s=[[0, 60]])
    assert breath_counts(record, found) == pytest.approx(
        {"breaths": 60, "marks": 80, "off_marks": 0.25, "off_own_rate": 75 / 60 - 1}
    )
    assert breath_counts(record, None)["off_marks"] == 1
    assert np.isnan(breath_counts(record, replace(found, waveform_kind="modulation"))["breaths"])


def test_pause_windows_start_two_seconds_in():
    windows = Windows.sliding(300, 10)
    inside = inside_pauses(record_of(TIME_S, pauses_s=[[20.5, 35], [100, 111]]), windows)
    assert windows.start_s[inside].tolist() == [23, 24, 25]


def test_score_asks_for_the_references_kind_and_counts_pauses():
    record = simulate(70, 50, 14)
    belt = replace(record, breathing=record.labels["volume"], breathing_kind="volume")
    record = replace(record, labels={"pauses_s": np.array([[20.0, 40.0]])})
    rows = score([record, belt], "robust", step_s=20).waveforms
    for row, own, kind in zip(
        rows.itertuples(), (record, belt), ("capnogram", "volume"), strict=True
    ):
        found = estimate(own.ppg, own.fs, waveform=kind)
        assert row.r == pytest.approx(waveform_r(own, found.waveform, found.waveform_fs)["r"])
        assert (row.breaths, row.like_with_like) == (len(found.breaths), True)
    assert rows["pause_windows"].tolist() == [9, 0]
    reliable = estimate(record.ppg, record.fs, window_s=10).reliable[22:31]
    assert rows["pause_windows_reliable"][0] == reliable.sum()


def test_tables_give_the_share_left_out():
    table = score_method([record_of(TIME_S, unusable_s=[[100, 102], [200, 250]])], constant, 30)
    assert table.loc[table["reference_bpm"].isna(), "start_s"].tolist() == [*range(174, 247)]
    assert summarise_by(table)["left_out"][0] == per_record(table)["left_out"][0] == 73 / 271


def test_a_pause_is_found_past_its_first_8_s_and_false_with_two_breaths():
    record = record_of(TIME_S, pauses_s=[[20, 50], [100, 130], [200, 230]])
    marks_s = np.array([10.0, 15, 55, 60, 95, 135, 160, 165, 195])
    listed_s = np.array([[12.0, 27], [127, 145], [155, 170]])  # early, late, and false
    assert pause_counts(replace(record, breath_marks_s=(marks_s,)), listed_s) == pytest.approx(
        {"pauses": 3, "pauses_found": 1, "false_pauses": 1, "hours": 1 / 12}
    )
    unmarked = pause_counts(replace(record, breath_marks_s=()), listed_s)
    assert (unmarked["false_pauses"], unmarked["hours"]) == (0, 0)


def test_a_record_with_only_pauses_counts_only_for_pauses():
    marked = simulate(60, 50, 14)
    labels = {"pauses_s": np.array([[5.0, 25.0]])}
    held = replace(simulate(25, 50), dataset="holds", breath_marks_s=(), labels=labels)
    for records in ([held], [marked, held]):
        found = evaluate(lambda ppg, fs: 14, records, [20])
        (row,) = found.figures.query("dataset == 'holds'").to_dict("records")
        assert (row["pause_windows"], row["pause_reliable"]) == (9, 1)
        assert "holds" not in set(found.windows["dataset"])


def test_a_network_that_gives_only_a_rate_has_no_figures_of_the_waveform(monkeypatch):
    record = simulate(40, 50, 14)
    found = estimate(record)
    found = replace(found, waveform=found.waveform * np.nan, breaths=Breaths())
    monkeypatch.setattr("correncoder.evaluation.scoring.estimate", lambda *_, **__: found)
    figures = evaluate("welch", [record]).figures.iloc[0]
    assert figures[["r", "off_marks"]].isna().all()
    assert figures["mae_bpm"] < 0.5
