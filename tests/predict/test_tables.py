import csv
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from correncoder.files import write_rows
from correncoder.predict import tables
from correncoder.predict.events import Events
from correncoder.predict.names import folder_names
from correncoder.predict.summary import summarise


@pytest.mark.parametrize("zone", [None, timezone(timedelta(hours=-5))])
def test_blocks_join_up_and_the_clock_passes_midnight(planted, tmp_path, monkeypatch, zone):
    monkeypatch.setattr(tables, "_BLOCK", 100)
    start = datetime(2024, 2, 28, 23, 58, 0, 250000, zone)
    analysis = planted(start_time=start)
    tables.write_rates(tmp_path / "rate.csv", analysis)
    with (tmp_path / "rate.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[5:] == [
        "reason",
        "start_time",
        "reference_bpm",
        "pulse_bpm",
        "irregular_pulse",
        "channel",
    ]
    times = [datetime.fromisoformat(row["start_time"]) for row in rows]
    assert times == [start + timedelta(seconds=second) for second in range(271)]
    assert (rows[210]["rate_bpm"], rows[210]["reason"]) == ("", "gap in the signal")
    tables.write_waveform(tmp_path / "waveform.csv", analysis)
    waveform = pd.read_csv(tmp_path / "waveform.csv")
    np.testing.assert_allclose(
        waveform["waveform"], np.sin(np.pi * waveform["time_s"] / 2), atol=1e-4
    )
    assert datetime.fromisoformat(waveform["time"].iloc[-1]) == start + timedelta(seconds=299.9)


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1"])
def test_a_name_never_becomes_a_formula(tmp_path, name):
    write_rows(tmp_path / "t.csv", ["name", "bias"], [{"name": name, "bias": -1.5}])
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file))[1] == [f"'{name}", "-1.5"]


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["d/a.csv", "d/b.tsv.gz"], ["a", "b"]),
        (["d/x/a.csv", "d/xy/a.csv"], ["x_a", "xy_a"]),
        (["a.csv", "a.edf"], ["a_csv", "a_edf"]),
        (["a.csv", "A.csv"], ["a_csv", "A_csv_2"]),
        (["x/a.csv", "x_a.csv"], ["x_a_csv", "x_a_csv_2"]),
        (
            ["summary.csv.gz", "summary.csv.txt", "...csv"],
            ["summary", "summary.csv_2", "recording"],
        ),
    ],
)
def test_every_file_gets_its_own_folder(paths, names):
    assert folder_names(paths, (), {}, ["summary.csv"]) == names


def test_a_clock_with_no_zone_follows_summer_time(planted, tmp_path):
    one = planted(start_time=datetime(2024, 10, 27, 2, 59))
    found = replace(one.estimate, clock_changes=((60.0, -3600.0),))
    tables.write_rates(tmp_path / "rate.csv", replace(one, estimate=found))
    times = pd.read_csv(tmp_path / "rate.csv")["start_time"].str[11:19]
    assert times[59:61].tolist() == ["02:59:59", "02:00:00"]


def test_the_channel_that_served_is_named(planted, tmp_path, monkeypatch):
    one = planted()
    both = np.column_stack([one.recording.ppg] * 2)
    monkeypatch.setattr("correncoder.predict.analysis.channels_for", lambda *_: both)
    analysis = replace(
        one,
        recording=replace(one.recording, ppg_channels=both, ppg_channel_names=("red, 1", "=ir")),
        estimate=replace(one.estimate, channel=(np.arange(271) >= 100) * 1),
    )
    tables.write_rates(tmp_path / "rate.csv", analysis)
    assert (
        pd.read_csv(tmp_path / "rate.csv")["channel"].tolist() == ["red, 1"] * 100 + ["'=ir"] * 171
    )
    assert summarise(analysis)["input"]["channels_used"] == {"red, 1": 0.369, "=ir": 0.631}


def test_a_clock_with_a_zone_shows_the_offset_in_force(planted, tmp_path):
    one = planted(start_time=datetime.fromisoformat("2024-10-27T02:59+02:00"))
    found = replace(one.estimate, clock_changes=((60.0, -3600.0),))
    tables.write_rates(tmp_path / "rate.csv", replace(one, estimate=found))
    times = pd.read_csv(tmp_path / "rate.csv")["start_time"].str[11:]
    assert times[59:61].tolist() == ["02:59:59.000+02:00", "02:00:00.000+01:00"]


@pytest.mark.parametrize("is_asked", [False, True])
def test_unvalidated_figures_are_given_only_when_asked_for(planted, tmp_path, is_asked):
    one = planted()
    settings = replace(one.settings, unvalidated=is_asked)
    analysis = replace(one, settings=settings, events=Events({"rest": [(0, 100)]}))
    tables.write_breaths(tmp_path / "breaths.csv", analysis)
    breaths, summary = pd.read_csv(tmp_path / "breaths.csv"), summarise(analysis)
    assert set(breaths["length_s"]) == {summary["breaths"]["median_length_s"]} == {4}
    assert set(breaths[["inspiration_s", "duty_cycle"]].notna().to_numpy().flat) == {is_asked}
    assert summary["breaths"]["median_duty_cycle"] == (0.25 if is_asked else None)
    (row,) = summary["periods"]
    spread = {row[name] for name in ("sd_breath_s", "cv_breath", "rmssd_breath_s")}
    assert spread == {0 if is_asked else None} and row["mean_breath_s"] == 4


def test_weak_evidence_gives_no_median(planted):
    one = planted()
    found = replace(one.estimate, reliable=np.arange(271) < 15)
    events = Events({"early": [(0, 45)], "all": [(0, 300)]})
    summary = summarise(replace(one, estimate=found, events=events))
    early, whole = summary.pop("periods")
    assert (early["median_rate_bpm"], whole["evidence"]) == (15, "weak")
    for part in (tables.overview_row(summary), summary["rate"], summary["breaths"], whole):
        assert not {15.0, 4.0} & {x for x in part.values() if isinstance(x, float)}
    assert set(summary["trend_bpm"]) == {None}


def test_pauses_and_the_volume_are_written(planted, tmp_path):
    one = planted(start_time=datetime(2024, 5, 1, 22))
    found = replace(one.estimate, pauses_s=np.array([[40, 58.5]]), volume=-one.estimate.waveform)
    analysis = replace(one, estimate=found)
    tables.write_pauses(tmp_path / "pauses.csv", analysis)
    assert (tmp_path / "pauses.csv").read_text().splitlines() == [
        "start_s,end_s,duration_s,start_time",
        "40.000,58.500,18.500,2024-05-01T22:00:40.000",
    ]
    assert summarise(analysis)["pauses_s"] == [[40, 58.5]]
    assert [tables.overview_row(summarise(a))["pauses"] for a in (analysis, one)] == [1, None]
    tables.write_waveform(tmp_path / "waveform.csv", analysis)
    table = pd.read_csv(tmp_path / "waveform.csv")
    assert table["volume"].equals(-table["waveform"])
