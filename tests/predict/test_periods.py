"""Events, and the figures of each period."""

import json
from dataclasses import replace
from datetime import UTC, datetime, time
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

from correncoder import InputError, InputWarning, Recording, predict_files, simulate
from correncoder.cli import main
from correncoder.predict import job
from correncoder.predict.events import find_events
from correncoder.predict.periods import measure_periods, variability
from correncoder.predict.sources import Input

NIGHT = Recording(np.zeros(6000), 10.0, start_time=datetime(2024, 3, 4, 23, 58))
EXPECTED = {"rest": [(60, 180)], "task": [(180, 420)]}
FAST = {"method": "pulse-interval", "fs": 25, "outputs": "rate"}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spans(text, recording=NIGHT, path="study/p1/night.csv"):
    Path("events.csv").write_text(text)
    return find_events(Input.of(path), recording, "events.csv").conditions


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\ttrial_type\n60\t120\trest\n180\t240\ttask\n",
        "Study 7\nCondition;Start (min);End (min)\ntask;3;7,0\nrest;1;3\n",
        "start_ms,duration_ms,label\n60000,120000,rest\n180000,240000,task\n",
        "start,end,label\n23:59,00:01,rest\n12:01 AM,12:05 AM,task\n",
        "Start time,Duration,Stage\n23:59:00,0:02:00,rest\n00:01:00,4:00,task\n",
        "start,end,label\n2024-03-04T23:59,2024-03-05T00:01,rest\n05/03/2024 00:01,00:05,task\n",
        "start,duration,label\n2024-03-04_23-59-00,120,rest\n2024-03-05_00-01-00,240,task\n",
        "date,start,end,label\n3/4/2024,23:59,00:01,rest\n3/5/2024,00:01,00:05,task\n",
        "start,end,label\n45355.99930556,45356.00069444,rest\n45356.00069,45356.00347,task\n",
        "start;duration;label\n45355,99930556;120;rest\n45356,00069444;240;task\n",
        "start,duration,label\n0.99930556,0.00138889,rest\n0.00069444,0.00277778,task\n",
        "date,start,duration,label\n45355,0.99930556,120,rest\n45356,0.00069444,240,task\n",
        "start,duration,label\n60,60,rest\n120,30,rest\n140,40,rest\n180,240,task\n",
        "file,start,end,label\nnight,60,180,rest\np1\\Night.csv,180,420,task\nnight2,0,9,x\n",
        "subject,start,end,label\np1,60,180,rest\nP01,180,420,task\np10,0,9,x\n",
    ],
)
def test_spellings_of_the_same_events(text):
    assert spans(text) == EXPECTED


def test_a_workbook_with_times_of_day():
    rows = {"label": ["rest", "task"], "start": [time(23, 59), time(0, 1)], "duration": [120, 240]}
    pd.DataFrame(rows).to_excel("events.xlsx", index=False)
    assert find_events(Input.of("a.csv"), NIGHT, "events.xlsx").conditions == EXPECTED


def test_seconds_are_not_taken_for_a_spreadsheets_days():
    day = Recording(np.zeros(86400), 1.0, start_time=datetime(2024, 3, 1))
    assert spans("start,end,label\n40000.5,40100,a\n", day) == {"a": [(40000.5, 40100)]}
    assert spans("start,duration,label\n0.5,60,a\n", day) == {"a": [(0.5, 60.5)]}
    assert spans("start (h),end,label\n0.25,0.5,a\n", day) == {"a": [(900, 1800)]}
    assert spans("start,duration,label\n45352.5,60,a\n", day) == {"a": [(43200, 43260)]}


def test_time_zones():
    in_utc = replace(NIGHT, start_time=NIGHT.start_time.replace(tzinfo=UTC))
    unix_s = in_utc.start_time.timestamp() + 180
    text = f"start,duration,label\n2024-03-05T00:59+01:00,120,rest\n{unix_s},240,task\n"
    assert spans(text, in_utc) == EXPECTED
    with pytest.warns(InputWarning, match="taken to be in UTC"):
        assert spans("start,end,label\n23:59,00:01,rest\n", in_utc) == {"rest": [(60, 180)]}


def test_clock_times_after_the_end_of_summer_time():
    start, changes = datetime(2024, 10, 27, 1), ((7200.0, -3600.0),)
    night = Recording(np.zeros(20000), 1.0, start_time=start, clock_changes=changes)
    text = "start,end,duration,label\n01:30,03:30,,a\n04:00,,60,b\n9000,9100,,c\n"
    assert spans(text, night) == {"a": [(1800, 12600)], "c": [(9000, 9100)], "b": [(14400, 14460)]}


@pytest.mark.parametrize("row", ["1,200.5;2,400", "1.200,5;2.400", "1 200,5;2 400,000"])
def test_thousands(row):
    hour = Recording(np.zeros(3600), 1.0)
    assert spans(f"start;end;label\n{row};a\n", hour) == {"a": [(1200.5, 2400)]}


def test_what_is_left_out_is_named():
    rows = ["23:50,23:59,early", "700,800,late", "soon,9,a", "9,8,b", '"1,200",1300,c']
    with pytest.warns(InputWarning) as caught:
        found = spans("\n".join(["start,end,label", *rows]))
    assert found == {"early": [(0, 60)], "late": []}
    said = " ".join(str(warning.message) for warning in caught)
    assert all(text in said for text in ("(4, 5, 6)", "late at 700 s", "early at -480 s"))
    with pytest.raises(InputError, match="duration or end"):
        spans("start,label\n0,rest\n")


def test_bids_events_count_from_the_first_scan():
    folder = Path("ds/sub-01/func")
    folder.mkdir(parents=True)
    header = "onset\tduration\ttrial_type\n"
    Path("ds/task-a_events.tsv").write_text(f"{header}0\t100\tshared\n")
    (folder / "sub-01_task-a_run-2_events.tsv").write_text(f"{header}50\t120\town\n")
    early = replace(NIGHT, start_offset_s=-10.0)
    for run, expected in ((1, {"shared": [(10, 110)]}), (2, {"own": [(60, 180)]})):
        path = folder / f"sub-01_task-a_run-{run}_recording-ppg_physio.tsv.gz"
        found = find_events(Input.of(str(path)), early, None)
        assert (found.conditions, found.subject) == (expected, "sub-01")


def test_the_figures_are_the_planted_ones(planted):
    conditions = {"a": [(0, 100)], "b": [(100, 160), (200, 260)], "c": [(10, 20)], "d": []}
    a, b, c, d = measure_periods(planted().estimate, conditions, planted().reference.rate_bpm)
    assert (a["windows"], a["reliable_share"], a["evidence"]) == (71, 1, "good")
    assert (a["median_rate_bpm"], a["sd_rate_bpm"], a["pulse_bpm"]) == (15, 0, 72)
    assert (a["breaths"], a["mean_breath_s"], a["rmssd_breath_s"]) == (25, 4, 0)
    assert (b["duration_s"], b["signal_s"], b["windows"], b["reliable_windows"]) == (
        120,
        90,
        62,
        12,
    )
    assert (b["median_rate_bpm"], b["reference_rate_bpm"]) == (15, 16)
    assert (c["median_rate_bpm"], c["note"]) == (None, "shorter than a window")
    assert (c["reliable_share"], c["start_s"], c["end_s"], b["end_s"]) == (None, 10, 20, 260)
    assert (d["duration_s"], d["note"]) == (0, "outside the recording")


def test_a_long_recording_has_hours(planted):
    rows = measure_periods(planted(7500).estimate, {})
    assert [(row["period"], row["duration_s"], row["windows"]) for row in rows] == [
        ("hour 1", 3600, 3571),
        ("hour 2", 3600, 3571),
        ("hour 3", 300, 271),
    ]
    assert measure_periods(planted(3610).estimate, {}) == []


def test_rmssd_does_not_reach_across_missing_breaths():
    found = variability(np.array([0.0, 3, 20, 29]), np.array([3.0, 7, 29, 31]))
    assert (found["mean_breath_s"], found["rmssd_breath_s"]) == (4.5, 5)  # steps of 1 and 7


def two_rates(first_bpm, second_bpm):
    return np.concatenate([simulate(60, 25, rate_bpm).ppg for rate_bpm in (first_bpm, second_bpm)])


def test_sleep_stages_need_no_flag():
    stages = [edfio.EdfAnnotation(30 * n, 30, f"Sleep stage {'WW22'[n]}") for n in range(4)]
    signal = edfio.EdfSignal(two_rates(18, 10), 25, label="Pleth")
    edfio.Edf([signal], annotations=[*stages, edfio.EdfAnnotation(5, None, "Lights")]).write(
        "a.edf"
    )
    assert main(["predict", "a.edf", "--method", "pulse-interval", "--out", "out"]) == 0
    table = pd.read_csv("out/periods.csv")
    assert table["period"].tolist() == ["Sleep stage W", "Sleep stage 2"]
    np.testing.assert_allclose(table["median_rate_bpm"], [18, 10], atol=0.7)

    edfio.Edf([signal]).write("a.edf")
    assert main(["predict", "a.edf", "--method", "pulse-interval", "--out", "out"]) == 0
    assert not Path("out/periods.csv").exists()


def test_changed_events_redo_only_the_recordings_that_they_touch(monkeypatch):
    Path("in").mkdir()
    for name, rates_bpm in {"a": (10, 18), "b": (12, 20)}.items():
        np.savetxt(f"in/{name}.csv", two_rates(*rates_bpm), "%.4f", header="ppg", comments="")
    events = Path("in/times.csv")
    events.write_text(
        "file,start,end,label\na,0,60,rest\nb,0,60,rest\na,60,120,task\nb,60,120,task\n"
    )
    predict_files("in", "out", events=events, **FAST)
    table = pd.read_csv("out/periods.csv")
    assert table["folder"].tolist() == ["a", "a", "b", "b"]
    np.testing.assert_allclose(table["median_rate_bpm"], [10, 18, 12, 20], atol=0.7)

    paths, analyse = [], job.analyse
    monkeypatch.setattr(
        job, "analyse", lambda *given: paths.append(given[0].name) or analyse(*given)
    )
    events.write_text(events.read_text().replace("b,60", "c,0,9,x\nb,100"))
    with pytest.warns(InputWarning, match="not in this run: c"):
        predict_files("in", "out", events=events, **FAST)
    assert paths == ["in/b.csv"]
    assert pd.read_csv("out/periods.csv")["duration_s"].tolist() == [60, 60, 60, 20]
    assert "task (1 of 1)" in json.loads(Path("out/b/summary.json").read_text())["warnings"][0]
