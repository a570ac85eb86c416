"""Whose each event is, and what a table's columns mean."""

import shutil
from datetime import datetime
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest

from correncoder import InputError, InputWarning, Recording, estimate, predict_files, simulate
from correncoder.predict.analysis import Settings
from correncoder.predict.events import find_events
from correncoder.predict.inputs import list_inputs
from correncoder.predict.notebook import describe_estimate, period_frame
from correncoder.predict.sources import Input

TEN_MINUTES = Recording(np.zeros(6000), 10.0)
EXPECTED = {"rest": [(60, 180)], "task": [(180, 420)]}
FAST = {"method": "pulse-interval", "fs": 25, "outputs": "rate"}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    (tmp_path / "anna").mkdir()  # a folder above the input says nothing
    monkeypatch.chdir(tmp_path / "anna")


def events(text, path="study/ben/night.csv", recording=TEN_MINUTES, patients=None):
    """Those of one file, when the folder at the top of its path is the input."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("ppg\n1\n2\n")
    Path("events.csv").write_text(text)
    settings = Settings(events="events.csv", patients=patients)
    with list_inputs([path.partition("/")[0]], settings, None, None) as ((item,), _):
        return find_events(item, recording, "events.csv")


PEOPLE = "subject,start,end,label\n" + "".join(
    f"{name},0,60,of {name}\n" for name in ("anna", "ben", "1", "02", "20", "P3", "sub-04+a", "Zoë")
)


@pytest.mark.parametrize(
    ("path", "subject"),
    [
        ("study/ben/night.csv", "ben"),
        ("Ben/visit 1/night.csv", "ben"),
        ("study/subject_2_visit_1.csv", "02"),
        ("study/02_01.csv", "02"),
        ("study/Subject20.csv", "20"),
        ("study/p_03 night anna.csv", "P3"),
        ("study/sub-001/ses-02/night.csv", "1"),
        ("study/sub-04+a_task-rest.csv", "sub-04+a"),
        ("study/zoe\u0308.csv", "Zoë"),
    ],
)
def test_a_file_gets_its_own_subjects_rows(path, subject):
    found = events(PEOPLE, path)
    assert (found.subject, list(found.conditions)) == (subject, [f"of {subject}"])
    assert found.baseline == "of anna"


@pytest.mark.parametrize("name", ["benno.csv", "night_ben.csv", "21.csv", "sub-04+b_task-a.csv"])
def test_a_part_of_a_name_is_no_match(name):
    with pytest.warns(InputWarning, match="No row"):
        assert not events(PEOPLE, f"study/{name}").conditions


def test_a_file_of_two_subjects_needs_patients():
    with pytest.raises(InputError, match=r"several subjects .*\(ben, 1\)"):
        events(PEOPLE, "study/ben/01.csv")
    assert events(PEOPLE, "study/ben/01.csv", patients="subfolder").subject == "ben"
    assert events(PEOPLE, "other/night_ben.csv", patients="_(.*).csv").subject == "ben"


@pytest.mark.parametrize(
    ("given", "patients"),
    [
        (["ben/night.csv", "P3/night.csv"], None),
        (["both.zip"], None),
        (["both.zip"], "subfolder"),
        (["ben", "P3"], "subfolder"),
        (["ben", "P3"], "^(\\w+)/"),
        (["ben/night.csv"], "subfolder"),
    ],
)
def test_each_way_to_name_the_inputs_finds_the_same_people(given, patients):
    with ZipFile("both.zip", "w") as archive:
        for person in ("ben", "P3"):
            Path(person).mkdir()
            np.savetxt(f"{person}/night.csv", simulate(40, 25).ppg, header="ppg", comments="")
            archive.write(f"{person}/night.csv")
    Path("events.csv").write_text(PEOPLE)
    with list_inputs(given, Settings(patients=patients), None, None) as (inputs, _):
        found = {find_events(item, TEN_MINUTES, "events.csv").subject for item in inputs}
    assert found == ({"ben"} if given == ["ben/night.csv"] else {"ben", "P3"})


def test_a_subject_at_the_end_of_a_name_shows_what_a_column_is():
    with pytest.raises(InputError, match=r"'VP'.*name it subject"):
        events("VP,start,end,label\nVP01,0,9,a\nVP02,2,9,b\n", "study/night_VP01.csv")


def test_a_file_name_that_everyone_has_goes_by_the_subject():
    text = "subject,file,start,end,label\nanna,night.csv,0,60,a\nben,night.csv,0,60,b\n"
    assert list(events(text).conditions) == ["b"]
    with pytest.raises(InputError, match="several subjects"):
        events(text, "other/carl/night.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("participant_code,start,end,label\nx,0,9,a\n", "'participant_code'.*name it subject"),
        ("id,start,end,label\n1,0,9,a\n", "'id'.*name it subject"),
        ("wer,start,end,label\nben,0,9,a\n", "'wer'.*name it subject"),
        ("wer,start,end,label\nx,0,9,a\ny,0,9,b\n", "'wer'.*name it subject"),
        ("wer,start,end,label\nx,5,9,a\ny,2,9,b\n", "'wer'.*name it subject"),
        ("wer,start,end,label\nNight,0,9,a\n", "'wer'.*name it subject"),
        ("start,end,condition_name,description\n0,9,a,b\n", "but has condition_name"),
        ("start,end,event_type\n0,9,a\n", "named label, but has event_type"),
        ("subject,start,end,label\nben,0,9,a\n,9,20,b\n", r"blank \(3\)"),
        ("file,start,end,label\nnight,0,9,a\n,9,20,b\n", r"blank \(3\)"),
        ("start_min,duration,label\n1,2,a\n", "give it for both"),
        ("start (frames),end,label\n1,2,a\n", "times in frames"),
    ],
)
def test_what_could_be_read_two_ways_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        events(text)


@pytest.mark.parametrize(
    "text",
    [
        "start,end,label,notes\n60,180,rest,calm\n180,420,task,\n",
        "start (min),end,label\n1,3,rest\n3,7,task\n",
        "start,duration,unit,label\n1,2,min,rest\n180,240,s,task\n",
        "subject,start,duration,label\n,min,min,\nben,1,2,rest\nBen,3,4,task\n",
        "start_sample,end_sample,label\n600,1800,rest\n1800,4200,task\n",
        "start,end,label\n60,100,rest\n100,180,REST\n180,420,task\n",
        "onset,duration,trial_type,id,filename,offset\n60,120,rest,1,a.png,0.2\n"
        "180,240,task,2,b.png,0.3\n200,n/a,press,3,n/a,n/a\n",
    ],
)
def test_columns_and_units(text):
    assert events(text).conditions == EXPECTED


def test_a_recordings_own_bids_events_are_all_its_own():
    text = "onset\tduration\ttrial_type\tfile\tparticipant\n60\t120\trest\ta.png\t77\n"
    Path("sub-01+a_task-x_events.tsv").write_text(text)
    found = find_events(Input.of("sub-01+a_task-x_physio.tsv.gz"), TEN_MINUTES, None)
    assert (found.subject, found.conditions) == ("sub-01+a", {"rest": [(60, 180)]})


def test_labels_stay_as_typed_and_in_the_files_order():
    found = events("start,end,label\n60,120,pain/anxiety\n0,60,None\n")
    assert list(found.conditions) == ["pain/anxiety", "None"]


def test_a_time_that_may_be_on_the_clock_or_not():
    def first(header, start_time):
        recording = Recording(np.zeros(6000), 10.0, start_time=start_time)
        text = f"{header},duration,label\n00:05:00,60,a\n"
        return events(text, recording=recording).conditions["a"][0][0]

    night = datetime(2024, 3, 4, 23, 58)
    with pytest.raises(InputError, match="clock time or a time since the start"):
        first("start", night)
    assert (first("start (clock)", night), first("start (elapsed)", night)) == (420, 300)
    assert first("start", datetime(2024, 3, 4, 10)) == first("start", datetime(2024, 3, 4)) == 300


def test_one_condition_has_one_spelling_in_a_cohort():
    for subject, label in (("sub-1", "Rest"), ("sub-2", "rest")):
        np.savetxt(f"{subject}_a.csv", simulate(40, 25).ppg, "%.4f", header="ppg", comments="")
        Path(f"{subject}_events.tsv").write_text(f"onset\tduration\ttrial_type\n0\t40\t{label}\n")
    predict_files("*.csv", "out", **FAST)
    assert pd.read_csv("out/periods.csv")["period"].tolist() == ["Rest", "Rest"]


def test_an_estimate_gives_what_the_command_does():
    ppg = np.concatenate([simulate(60, 25, rate_bpm).ppg for rate_bpm in (10, 18)])
    np.save("a.npy", ppg)
    table = pd.DataFrame({"start": [0, 60], "end": [60, 120], "label": ["slow", "fast"]})
    table.to_csv("events.csv", index=False)
    (row,) = predict_files("a.npy", "out", events="events.csv", **FAST).itertuples()
    found, written = estimate(ppg, 25, "pulse-interval"), pd.read_csv("out/periods.csv")
    assert f"{row.median_rate_bpm:.1f} breaths/min" in describe_estimate(found)
    for given in (table, "events.csv"):
        frame = period_frame(found, given)
        pd.testing.assert_frame_equal(frame.dropna(axis=1), written.iloc[:, 3:].dropna(axis=1))
    with pytest.raises(InputError, match="anna, ben"):
        period_frame(found, table.assign(subject=["anna", "ben"]))


@pytest.mark.parametrize(
    ("name", "path", "expected"),
    [
        ("anna_ben", "ben/night.csv", {"rest": 9.0, "task": 22.6}),
        ("numbers", "02_01.csv", {"task": 9.0, "rest": 22.6}),
        ("slash", "night.csv", {"open/active": 9.0, "pain/anxiety": 22.6}),
    ],
)
def test_real_files(data_root, name, path, expected):
    if not (folder := data_root / "awkward-0.3/events").is_dir():
        pytest.skip("needs awkward-0.3 under CORRENCODER_DATA")
    Path("study/ben").mkdir(parents=True)
    shutil.copy(folder / "night.csv", f"study/{path}")
    predict_files("study", "out", events=folder / f"events_{name}.csv", outputs="summary")
    table = pd.read_csv("out/periods.csv", index_col="period")
    assert table["median_rate_bpm"].to_dict() == pytest.approx(expected, abs=0.5)
    assert table["duration_s"].tolist() == [120, 120]


def test_a_row_for_one_persons_file_does_not_reach_its_namesake():
    for folder in ("ben", "carl", "x"):
        Path("study", folder).mkdir(parents=True)
        np.save(f"study/{folder}/night.npy", simulate(40, 25).ppg)
    rows = "ben,night.npy,0,40,a\ndora,x/night.npy,0,40,b\n"
    Path("events.csv").write_text(f"subject,file,start,end,label\n{rows}")
    table = predict_files("study", "out", events="events.csv", **FAST)
    assert table["subject"].fillna("").tolist() == ["ben", "", "dora"]
    assert "No row" in table["warnings"][1]
