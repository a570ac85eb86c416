"""The outputs that other tools open: EDF+ and BIDS derivatives."""

import gzip
import json
import struct
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

from correncoder import estimate, read, simulate
from correncoder.predict.cohort import predict_files
from correncoder.predict.edf import write_edf
from correncoder.predict.retroicor import breathing_phase


@pytest.mark.parametrize("year", [2024, 1900])
def test_edf_holds_the_planted_waveform_breaths_and_doubts(planted, tmp_path, year):
    write_edf(tmp_path / "a.edf", planted(start_time=datetime(year, 5, 1, 22, 30, 5, 250000)))
    edf = edfio.read_edf(tmp_path / "a.edf")
    assert (edf.reserved, edf.duration, str(edf.starttime)) == ("EDF+C", 300, "22:30:05.250000")
    assert edf.local_recording_identification.split()[1] == ("01-MAY-2024" if year > 1900 else "X")
    waveform, rate = edf.signals
    np.testing.assert_allclose(waveform.data, np.sin(np.pi * np.arange(3000) / 20), atol=1e-3)
    np.testing.assert_allclose(rate.data[[0, 114, 115, 230, 299]], [15, 15, 0, 0, 15], atol=0.01)
    assert [tuple(event) for event in edf.annotations if event.text.startswith("Not")] == [
        (114.5, 20, "Not reliable: low confidence"),
        (214.5, 30.5, "Not reliable: gap in the signal"),
    ]
    breaths = [event for event in edf.annotations if event.text.startswith("Breath")]
    assert [(event.onset, event.duration) for event in breaths] == [
        (t, 4) for t in range(0, 296, 4)
    ]
    doubted = [event.onset for event in breaths if event.text != "Breath"]
    assert doubted == [*range(112, 136, 4), *range(212, 248, 4)]


def test_edf_does_not_say_that_the_patient_has_no_pulse(planted, tmp_path):
    analysis = planted()
    analysis.estimate.reason[100:120] = "no pulse"
    write_edf(tmp_path / "a.edf", analysis)
    texts = {event.text for event in edfio.read_edf(tmp_path / "a.edf").annotations}
    assert "Not reliable: the signal shows no clear pulse" in texts


def write_bids(root):
    folder = Path(root, "sub-01/ses-a/func")
    folder.mkdir(parents=True)
    Path(root, "dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.10.0"}')
    sidecar = {"SamplingFrequency": 50, "StartTime": -12.5, "Columns": ["cardiac"]}
    Path(root, "task-rest_physio.json").write_text(json.dumps(sidecar))
    ppg = simulate(90, 50, 12).ppg
    ppg[3500:3600] = np.nan
    path = folder / "sub-01_ses-a_task-rest_physio.tsv.gz"
    pd.Series(ppg).to_csv(path, header=False, index=False, na_rep="n/a")
    return path


def test_bids_derivatives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raw = write_bids("raw")
    assert predict_files("raw", "out", outputs="bids,edf")["error"].isna().all()
    stem = "out/bids/sub-01/ses-a/func/sub-01_ses-a_task-rest_desc-breathing_physio"
    description = json.loads(Path("out/bids/dataset_description.json").read_text())
    assert description["DatasetType"] == "derivative" and description["GeneratedBy"][0]["Name"]
    assert description["DatasetLinks"] == {"raw": Path("raw").resolve().as_uri()}
    sidecar = json.loads(Path(f"{stem}.json").read_text())
    assert sidecar["Sources"] == [f"bids:raw:{raw.relative_to('raw').as_posix()}"]
    summary = json.loads(next(Path("out").glob("*/summary.json")).read_text())
    assert sidecar["StartTime"] == summary["input"]["start_offset_s"] == -12.5
    table = pd.read_csv(f"{stem}.tsv.gz", sep="\t", names=sidecar["Columns"])
    assert len(table) == 90 * sidecar["SamplingFrequency"]
    volume = estimate(read(raw).ppg, 50, waveform="volume").waveform
    np.testing.assert_allclose(table["respiratory"], volume, atol=1e-3)
    assert b"\nn/a\t0\tn/a\n" in gzip.decompress(Path(f"{stem}.tsv.gz").read_bytes())

    Path("task-rest_physio.json").write_text("{}")
    inherited = Path("raw/task-rest_physio.json")
    inherited.write_text(inherited.read_text().replace("-12.5", "3"))
    assert len(predict_files(".", "out", outputs="bids")) == 1  # results are no inputs
    assert json.loads(Path(f"{stem}.json").read_text())["StartTime"] == 3

    write_bids("second")
    assert "another data set" in predict_files("second", "out", outputs="bids")["error"][1]


def test_the_phase_of_a_cosine_is_its_angle():
    angle = np.angle(np.exp(2j * np.pi * 0.2371 * np.arange(3000) / 15))
    phase = breathing_phase(7 - 3 * np.cos(angle), 15)
    np.testing.assert_allclose(np.exp(1j * phase)[8:-8], np.exp(1j * angle)[8:-8], atol=0.05)


def test_confounds_have_a_row_for_each_volume(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raw = write_bids("raw")
    stem = "out/bids/sub-01/ses-a/func/sub-01_ses-a_task-rest_desc-"

    def confounds(**arguments):
        predict_files("raw", "out", outputs="bids", **arguments)
        path = Path(f"{stem}confounds_timeseries.tsv")
        return pd.read_csv(path, sep="\t") if path.exists() else None

    assert confounds() is None
    assert len(confounds(tr_s=2.5)) == 31  # 77.5 s of the recording follow the first scan
    assert confounds() is None
    Path("raw/task-rest_bold.json").write_text('{"RepetitionTime": 2}')
    header = struct.pack("<i36x8h", 348, 4, 2, 2, 2, 42, 1, 1, 1)
    raw.with_name("sub-01_ses-a_task-rest_echo-1_bold.nii.gz").write_bytes(gzip.compress(header))
    table = confounds()
    phase = pd.read_csv(f"{stem}breathing_physio.tsv.gz", sep="\t", header=None)[2]
    fs = json.loads(Path(f"{stem}breathing_physio.json").read_text())["SamplingFrequency"]
    middles = (12.5 + 1 + 2 * np.arange(28)) * fs
    expected = np.interp(middles, range(len(phase)), np.unwrap(phase.fillna(0)))
    np.testing.assert_allclose(table["resp_sin1"][:28], np.sin(expected), atol=1e-3)
    np.testing.assert_allclose(table["resp_cos2"][:28], np.cos(2 * expected), atol=1e-3)
    assert len(table) == 42 and not table[39:].any(axis=None)
    assert "RVT" in Path(f"{stem}confounds_timeseries.json").read_text()
    assert "*breathing_physio.*" in Path("out/bids/.bidsignore").read_text().split()
