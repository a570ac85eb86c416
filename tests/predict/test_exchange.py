"""The outputs that other tools open: EDF+ and BIDS derivatives."""

import gzip
import json
import shutil
import struct
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

from correncoder import InputWarning, Recording, estimate, read, simulate
from correncoder.cli import main
from correncoder.predict import bids
from correncoder.predict.cohort import predict_files
from correncoder.predict.edf import write_edf
from correncoder.predict.retroicor import breathing_phase
from correncoder.predict.scan import volume_times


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


def write_bids(root, rate_bpm=12):
    folder = Path(root, "sub-01/ses-a/func")
    folder.mkdir(parents=True)
    Path(root, "dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.10.0"}')
    sidecar = {"SamplingFrequency": 50, "StartTime": -12.5, "Columns": ["cardiac"]}
    Path(root, "task-rest_physio.json").write_text(json.dumps(sidecar))
    ppg = simulate(90, 50, rate_bpm).ppg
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
    assert description["DatasetLinks"] == {"raw": "../../raw"}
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

    write_bids("second", 20)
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
    assert confounds(tr_s=2.5) is None  # the recording may have run on after the scan
    assert "--volumes" in Path("out/summary.csv").read_text()
    assert len(confounds(tr_s=2.5, volumes=25)) == 25
    assert confounds() is None
    Path("raw/task-rest_bold.json").write_text('{"RepetitionTime": 2}')
    header = struct.pack("<i36x8h", 348, 4, 2, 2, 2, 42, 1, 1, 1)
    raw.with_name("sub-01_ses-a_task-rest_echo-1_bold.nii.gz").write_bytes(gzip.compress(header))
    table = confounds()
    phase = pd.read_csv(f"{stem}breathing_physio.tsv.gz", sep="\t", header=None)[2]
    fs = json.loads(Path(f"{stem}breathing_physio.json").read_text())["SamplingFrequency"]
    middles = (12.5 + 1 + 2 * np.arange(28)) * fs
    expected = np.interp(middles, range(len(phase)), np.unwrap(phase.fillna(0)))
    sure = table["reliable"][:28]
    assert sure.sum() > 10 and not table[table["reliable"] == 0].any(axis=None)
    np.testing.assert_allclose(table["resp_sin1"][:28], sure * np.sin(expected), atol=1e-3)
    np.testing.assert_allclose(table["resp_cos2"][:28], sure * np.cos(2 * expected), atol=1e-3)
    assert len(table) == 42 and not table[39:].any(axis=None)
    assert "RVT" in Path(f"{stem}confounds_timeseries.json").read_text()
    assert "*breathing_physio.*" in Path("out/bids/.bidsignore").read_text().split()


def test_edf_lists_the_pauses(planted, tmp_path):
    one = planted()
    found = replace(one.estimate, pauses_s=np.array([[40.0, 58.5]]))
    write_edf(tmp_path / "a.edf", replace(one, estimate=found))
    events = edfio.read_edf(tmp_path / "a.edf").annotations
    assert [event[:2] for event in events if event.text.startswith("Pause")] == [(40, 18.5)]


def test_the_terms_are_0_where_the_waveform_is_not_reliable(planted):
    one = planted(name="sub-01_physio.tsv.gz")
    with pytest.warns(InputWarning, match="their terms are 0|the 150 that"):
        text = bids.contents(replace(one, settings=replace(one.settings, tr_s=2)))[2]
    terms = np.loadtxt(text.splitlines(), skiprows=1)[:, :4]
    assert len(terms) == 150  # the recording was cut to the scan
    assert (2 * np.flatnonzero(~terms.any(axis=1)) + 1).tolist() == [
        *range(115, 134, 2),
        *range(215, 244, 2),
    ]


@pytest.mark.parametrize(
    ("sidecar", "expected_s"),
    [
        ({}, [4, 12, 20]),
        ({"DelayTime": 6}, [1, 9, 17]),
        ({"SliceTiming": [0, 1, 0.5, 1.5], "AcquisitionDuration": 24}, [1, 9, 17]),
        ({"VolumeTiming": [0, 5, 13, 15], "AcquisitionDuration": 1}, [0.5, 5.5, 13.5, 15.5]),
    ],
)
@pytest.mark.parametrize("order", "<>")
def test_the_volumes_times_follow_the_specification(tmp_path, sidecar, expected_s, order):
    raw = write_bids(tmp_path)
    (tmp_path / "bold.json").write_text('{"RepetitionTime": 8}')
    (tmp_path / "task-other_bold.json").write_text('{"RepetitionTime": 1}')
    (tmp_path / "task-rest_bold.json").write_text(json.dumps(sidecar))
    nifti_2 = struct.pack(f"{order}i8s2h8q", 540, b"n+2", 4, 16, 4, 2, 2, 2, 3, 1, 1, 1)
    raw.with_name("sub-01_ses-a_task-rest_bold.nii").write_bytes(nifti_2)
    times_s = volume_times(str(raw), Recording(np.zeros(900), 10.0), None, None)
    assert times_s.tolist() == expected_s


def test_a_zip_of_one_run_is_as_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raw = write_bids("clinic/ds")
    Path("clinic/ds/bold.json").write_text('{"RepetitionTime": 2}')
    events = raw.with_name("sub-01_ses-a_task-rest_events.tsv")
    events.write_text("onset\tduration\ttrial_type\n0\t50\trest\n")
    shutil.make_archive("clinic/run", "zip", "clinic", "ds")
    for given, out in (("clinic/ds", "a"), ("clinic/run.zip", "b")):
        assert main(["predict", given, "--outputs", "bids", "--volumes", "9", "--out", out]) == 0
        assert "clinic" not in Path(out, "bids/dataset_description.json").read_text()
    files = [{p.name: p.read_bytes() for p in Path(out).glob("bids/*/*/*/*")} for out in "ab"]
    assert len(files[0]) == 4 and files[0] == files[1]
    (row,) = pd.read_csv("b/periods.csv").itertuples()
    assert (row.file, row.subject, row.period, row.start_s) == ("run.zip", "sub-01", "rest", 12.5)
