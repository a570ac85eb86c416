"""What a search of a folder takes, and what it says of the rest."""

import gzip
import json
import os

import numpy as np
import pandas as pd
import pytest

from correncoder import simulate
from correncoder.errors import FileError
from correncoder.io import find_recordings
from correncoder.io.search import search

PPG = pd.DataFrame({"time": np.arange(1000) / 25, "ppg": simulate(40, 25, 12).ppg}).round(4)


def test_a_recording_is_found_whatever_its_name(tmp_path, write):
    names = ["__ctrl/a.csv", "info-subject3.csv", "notes 1.csv", "samples.csv"]
    paths = [write(PPG.to_csv(index=False), name) for name in names]
    paths.append(write(PPG.rename(columns={"ppg": "A0"}).to_csv(index=False), "unnamed.csv"))
    assert search(tmp_path) == (paths, {})


def test_a_json_file_is_judged_by_what_it_holds(tmp_path, write):
    noise, ppg = np.random.default_rng(0).normal(size=9000).tolist(), PPG["ppg"].tolist()
    recordings = {
        "late.json": {"fs": 25, "ecg": noise, "ppg": ppg},  # the name lies far into the file
        "spaced.json": [
            {"time": second, "ppg": " ".join(map(str, ppg[25 * second : 25 * second + 25]))}
            for second in range(40)
        ],
        "unnamed.json": {"fs": 25, "a0": ppg},
    }
    paths = [write(json.dumps(contents), name) for name, contents in recordings.items()]
    other = write(json.dumps({"loss": noise}), "training.json")
    found, passed_over = search(tmp_path)
    assert (found, list(passed_over)) == (paths, [other])


def test_tables_that_are_no_recordings_have_a_reason(tmp_path, write):
    noise = np.random.default_rng(0).normal(size=(3000, 3))
    sidecar = {"SamplingFrequency": 100, "Columns": ["x_coordinate", "y_coordinate", "pupil_size"]}
    others = {
        "rates.csv": pd.DataFrame({"start_s": range(3000), "rate_bpm": 15 + noise[:, 0]}).to_csv(),
        "people.csv": "subject,group,ppg_sensor\nanna,old,1\nbert,young,2\n",
        "protocol.txt": "The PPG was taken at the finger, for 8 minutes.\nNobody moved.\n",
        "sub-1_beh.tsv": "trial\tresponse_time\n1\t0.4\n2\t0.6\n",
        "sub-1_physioevents.tsv.gz": gzip.compress(b"1\t0\n2\t0\n"),
        "sub-1_physio.tsv": pd.DataFrame(noise).to_csv(sep="\t", header=False, index=False),
        "sub-1_physio.json": json.dumps(sidecar),
    }
    paths = {write(content, name) for name, content in others.items()}
    found, reasons = search(tmp_path)
    assert not found and reasons.keys() == paths
    assert "holds a pulse" in reasons[tmp_path / "rates.csv"]
    assert search(tmp_path, channel="pupil_size")[0] == [tmp_path / "sub-1_physio.tsv"]


@pytest.mark.parametrize(
    "content",
    ["", "time,ppg\n", "ppg\n0\n0\n0\n", "0\n" * 999, "<html>Not found</html>", "\0" * 99],
)
def test_a_damaged_recording_is_not_passed_over(tmp_path, write, content):
    path = write(content, "s3.csv")
    assert search(tmp_path) == ([path], {})


def test_links_are_followed_once(tmp_path, write):
    for name in ("study/b/night.csv", "elsewhere/night.csv"):
        write(PPG.to_csv(), name)
    study = tmp_path / "study"
    links = {"a": "b", "c": "../elsewhere", "b/loop": "..", "up": "..", "lost": "../unmounted"}
    for name, target in links.items():
        (study / name).symlink_to(target)
    found, reasons = search(study)
    assert found == [study / "b/night.csv", study / "c/night.csv"]
    assert reasons.keys() == {study / name for name in links if name != "c"}


def test_an_unreadable_folder_is_an_error(tmp_path, write, monkeypatch):
    locked, access = write(PPG.to_csv(), "locked/a.csv").parent, os.access
    monkeypatch.setattr(os, "access", lambda path, mode: path != locked and access(path, mode))
    with pytest.raises(FileError, match="locked cannot be read"):
        find_recordings(tmp_path)
