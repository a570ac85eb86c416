import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from correncoder import estimate, read, simulate
from correncoder.cli import main
from correncoder.predict import job, outputs
from correncoder.predict.analysis import Settings
from correncoder.predict.sources import Input

TABLES = {"rate.csv", "waveform.csv", "breaths.csv", "pauses.csv"}
FILES = {*TABLES, "report.html", "summary.json", "methods.txt"}
FAST = ("--method", "pulse-interval")


def write_recording(path, rate_bpm=12):
    record = simulate(70, 50, rate_bpm)
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = {"time": np.arange(3500) / 50, "ppg": record.ppg, "co2": record.breathing}
    pd.DataFrame(columns).round(4).to_csv(path, index=False)
    return path


@pytest.fixture(autouse=True)
def night(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_recording(Path("night.csv"))


@pytest.fixture
def predict(capsys):
    def run(*arguments):
        return main(["predict", *map(str, arguments)]), *capsys.readouterr()

    return run


def test_the_files_hold_what_the_library_finds(predict, night):
    status, printed, _ = predict(night, "--method", "correncoder", "--out", "out", "--unvalidated")
    assert status == 0 and "report.html" in printed
    assert {path.name for path in Path("out").iterdir()} == FILES
    found = estimate(read(night).ppg, 50, "correncoder")
    rates = pd.read_csv("out/rate.csv", keep_default_na=False)
    assert list(rates)[:6] == ["start_s", "end_s", "rate_bpm", "confidence", "reliable", "reason"]
    assert list(rates)[-1] == "channel"
    expected = found.to_frame().assign(channel="ppg")
    pd.testing.assert_frame_equal(rates, expected, check_dtype=False, rtol=1e-3, atol=1e-3)
    waveform = pd.read_csv("out/waveform.csv")
    np.testing.assert_allclose(waveform.T, [found.waveform_time_s, found.waveform], atol=1e-3)
    breaths = pd.read_csv("out/breaths.csv").drop(columns="reliable")
    pd.testing.assert_frame_equal(breaths, found.breaths.to_frame(), atol=1e-3)
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["format_version"] == 1
    assert summary["rate"]["median_all_bpm"] == pytest.approx(12, abs=0.5)


def test_without_out_nothing_is_written(predict, night):
    status, printed, _ = predict(night)
    assert status == 0 and "ppg at 50 Hz, 1 min 10 s" in printed and "--out" in printed
    assert list(Path().iterdir()) == [night]


def test_window_step_and_reference(predict, night):
    flags = ("--window", 20, "--step", 10, "--reference", "co2", "--json", "--out", "out")
    summary = json.loads(predict(night, *FAST, *flags)[1])
    rates = pd.read_csv("out/rate.csv")
    assert rates["end_s"].tolist() == [20, 30, 40, 50, 60, 70]
    np.testing.assert_allclose(rates["reference_bpm"], 12, atol=0.3)
    error_bpm = (rates["rate_bpm"] - rates["reference_bpm"]).abs().mean()
    assert summary["reference"]["all"]["mae_bpm"] == pytest.approx(error_bpm, abs=2e-3)


def test_an_option_reaches_the_method(predict, night):
    predict(night, "--method", "correncoder", "--option", "readout=bin", "--out", "out")
    bins = pd.read_csv("out/rate.csv")["rate_bpm"] * 30.6 / 60
    np.testing.assert_allclose(bins, bins.round(), atol=1e-3)


def test_standard_input(predict, night, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(night.read_bytes())))
    summary = json.loads(predict("-", *FAST, "--json")[1])
    assert summary["rate"]["median_all_bpm"] == pytest.approx(12, abs=0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", *FAST], "absent.csv"),
        (["night.csv", "--method", "magic"], "pulse-interval"),
        (["night.csv", *FAST, "--window", "2"], "window_s must be"),
        (["night.csv", *FAST, "--window", "100"], "too short"),
        (["night.csv", *FAST, "--channel", "nose"], "nose"),
        (["night.csv", *FAST, "--option", "fs=3"], "no option 'fs'"),
        (["night.csv", *FAST, "--option", "context=maybe"], "true or false"),
        (["night.csv", *FAST, "--out", "night.csv/out"], "is a file"),
        (["night.csv", "-", *FAST], "Standard input"),
        ([".", *FAST, "--jobs", "0"], "at least 1"),
        (["night.csv", "b.csv", *FAST, "--accel", "night.csv"], "one recording"),
        (["night.csv", "--outputs", "rate,pdf"], "no output 'pdf'"),
        (["night.csv", *FAST, "--outputs", "bids"], "use the method robust"),
        (["night.csv", "--outputs", "bids"], "no BIDS name"),
        (["night.csv", "--launcher", "pbs"], "slurm or local"),
    ],
)
def test_bad_input_gets_one_sentence(predict, night, arguments, message):
    status, printed, error = predict("--out", "out", *arguments)
    assert (status, printed, error.count("\n")) == (2, "", 1)
    assert message in error
    assert list(Path().iterdir()) == [night]


@pytest.mark.parametrize("place", [shutil.copy, lambda source, path: path.hardlink_to(source)])
def test_an_input_is_never_written_over(predict, night, place):
    place(night, Path("waveform.csv"))
    given = "waveform.csv" if place is shutil.copy else night
    status, _, error = predict(given, *FAST, "--out", ".")
    assert status == 2 and "would replace the input" in error
    assert Path("waveform.csv").read_bytes() == night.read_bytes()


def test_nor_is_a_file_given_on_standard_input(predict, night, monkeypatch):
    with night.rename("rate.csv").open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "would replace the input" in predict("-", *FAST, "--out", ".")[2]


def test_a_warning_names_its_file_and_is_kept(predict, night):
    status, printed, error = predict(".", *FAST, "--fs", 60, "--json")
    (warning,) = json.loads(printed)["recordings"][0]["warnings"]
    assert (status, error) == (0, f"warning: {Path.cwd().name}/night.csv: {warning}\n")
    assert "60" in warning and predict(night, *FAST, "--fs", 60)[2] == f"warning: {warning}\n"


def test_a_failed_write_leaves_the_older_results_whole(predict, night, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    predict(night, *FAST, "--out", "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    monkeypatch.setattr(outputs, "render", full_disk)
    status, _, error = predict(night, *FAST, "--step", 5, "--out", "out")
    assert status == 2 and "free some space" in error
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.parametrize("locked", sorted(FILES))
def test_a_file_that_excel_has_open_leaves_all_as_it_was(predict, night, monkeypatch, locked):
    def replace_as_on_windows(source, target, replace=os.replace):
        if locked in (Path(source).name, Path(target).name):
            raise PermissionError(13, "Access is denied", str(source), None, str(target))
        replace(source, target)

    predict(night, *FAST, "--out", "out", "--outputs", "rate,report")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    monkeypatch.setattr(os, "replace", replace_as_on_windows)
    status, _, error = predict(night, *FAST, "--step", 5, "--out", "out")
    assert status == 2 and f"{locked}: close the file" in error
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_a_pattern_is_expanded_unless_a_file_has_that_name(predict, night):
    shutil.copy(night, "[n]ight.csv")
    assert json.loads(predict("n*.csv", *FAST, "--json")[1])["file"] == "night.csv"
    assert json.loads(predict("[n]ight.csv", *FAST, "--json")[1])["file"] == "[n]ight.csv"
    assert "2 of 2 files" in predict("*.csv", *FAST, "--jobs", 1)[1]
    assert "*.edf" in predict("*.edf")[2]
    deep = write_recording(Path("a/b/deep.csv"))
    assert json.loads(predict("**/d*.csv", *FAST, "--json")[1])["file"] == deep.name


def test_a_users_own_network_does_not_pass_for_the_papers(predict, night):
    checkpoint = pytest.importorskip("correncoder.models.checkpoint", exc_type=ImportError)
    network = checkpoint.build_network("custom", _target_="torch.nn.Identity")
    checkpoint.Checkpoint(network).save("own.pt")
    assert main(["export", "own.pt", "--trust", "torch.nn.Identity"]) == 0
    label = "custom (torch.nn.Identity)"
    assert label in predict(night, "--weights", "own.onnx", "--out", "one")[1]
    assert label in Path("one/report.html").read_text(encoding="utf-8")
    predict(night, "absent.csv", "--weights", "own.onnx", "--out", "all", "--jobs", 1)
    row = pd.read_csv("all/summary.csv").iloc[0]
    assert (row["method"], row["network"]) == ("custom", "torch.nn.Identity")


def test_a_wrong_sampling_rate_shows_in_the_pulse(predict, data_root):
    path = data_root / "awkward/max30102_12p5hz.txt"
    if not path.exists():
        pytest.skip("needs awkward under CORRENCODER_DATA")
    printed = " ".join(predict(path, "--fs", 25)[1].split())
    # Its peaks, counted by scipy, come at 149 a minute: 154 in the first half, and then fewer.
    assert float(re.search(r"Pulse (\d+) beats", printed)[1]) == pytest.approx(149, abs=3)
    assert "check the sampling rate" in printed


def test_time_between_bursts_does_not_count_against_them(predict, data_root):
    path = data_root / "awkward/bursts_40s.csv"
    if not path.exists():
        pytest.skip("needs awkward under CORRENCODER_DATA")
    headline = re.search(r"Rate +(Partial evidence: )?([\d.]+) breaths", predict(path)[1])
    assert float(headline[2]) == pytest.approx(11.7, abs=0.4)


@pytest.mark.parametrize(("name", "kind"), [("co2", "capnogram"), ("belt", "volume")])
def test_a_reference_is_set_beside_a_waveform_of_its_kind(night, name, kind):
    night.write_text(night.read_text().replace("co2", name))
    analysis, summary = job.predict_one(Input.of(str(night)), Settings(reference=name), None)
    expected = estimate(read(night).ppg, 50, waveform=kind).waveform
    np.testing.assert_array_equal(analysis.reference.estimate.waveform, expected)
    np.testing.assert_array_equal(
        analysis.estimate.waveform, estimate(read(night).ppg, 50).waveform
    )
    assert summary["reference"]["waveform"]["is_alike"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_folder_with_equal_names_and_a_bad_file(predict, jobs):
    write_recording(Path("study/a/night.csv"), 10)
    write_recording(Path("study/b/night.csv"), 20)
    Path("study/a/short.csv").write_text("time,ppg\n0,1\n0.02,2\n0.04,1\n")
    status, printed, error = predict("study", *FAST, "--out", "out", "--jobs", jobs)
    assert status == 2 and "2 of 3 files" in printed and "short.csv" in error
    table = pd.read_csv("out/summary.csv")
    np.testing.assert_allclose(table["median_rate_bpm"], [10, np.nan, 20], atol=0.5)
    assert table["error"].notna().tolist() == [False, True, False]
    for folder, rate_bpm in zip(table["folder"].dropna(), (10, 20), strict=True):
        found = pd.read_csv(f"out/{folder}/rate.csv")["rate_bpm"].median()
        assert found == pytest.approx(rate_bpm, abs=0.5)


def test_a_second_run_skips_the_outputs_of_the_first(predict, night):
    for _ in range(2):
        status, printed, _ = predict(".", night, *FAST, "--out", "out", "--json")
        assert status == 0
        (summary,) = json.loads(printed)["recordings"]
        assert summary["file"] == f"{Path.cwd().name}/night.csv"


def test_a_bug_on_one_file_spares_the_others(predict, night, monkeypatch):
    analyse = job.analyse
    shutil.copy(night, "=b.csv")
    monkeypatch.setattr(
        job, "analyse", lambda p, *x: 1 / 0 if p.name == "=b.csv" else analyse(p, *x)
    )
    status, _, error = predict("=b.csv", night, *FAST, "--jobs", 1, "--out", "out")
    assert status == 2 and "ZeroDivisionError" in error
    assert pd.read_csv("out/summary.csv")["file"].tolist() == ["'=b.csv", "night.csv"]
    assert Path("out/night/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy"}),
        (["night.csv", "--out", "out"], {"torch", "matplotlib", "plotly", "scipy.stats"}),
    ],
)
def test_slow_imports_stay_out(arguments, unwanted):
    code = "import sys; from correncoder.cli import main; assert not main(); print(*sys.modules)"
    command = [sys.executable, "-c", code, "predict", *arguments]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert not unwanted & set(loaded.splitlines()[-1].split())


def test_motion_takes_the_accelerometer_from_its_own_file(predict, data_root):
    folder = data_root / "devices/polar_sensor_logger"
    if not folder.is_dir():
        pytest.skip("needs devices under CORRENCODER_DATA")
    arguments = (folder / "Polar_Sense_PPG.txt", "--method", "motion")
    status, _, error = predict(*arguments)
    assert status == 2 and "accel" in error
    status, _, _ = predict(*arguments, "--accel", folder / "Polar_Sense_ACC.txt", "--out", "out")
    rates = pd.read_csv("out/rate.csv", parse_dates=["start_time"])
    assert status == 0 and rates["rate_bpm"].notna().mean() > 0.8
    assert set(rates["start_time"].diff().dropna().dt.total_seconds()) == {4}


def test_the_references_breaths_are_written_beside_ours(predict, night):
    flags = (night, "--outputs", "breaths", "--out", "out")
    assert "reference_breaths.csv" in predict(*flags, "--reference", "co2")[1]
    table = pd.read_csv("out/reference_breaths.csv")
    assert table["start_s"].diff().median() == pytest.approx(60 / 12, abs=0.3)
    ours = table["ppg_start_s"][table["matched"]]
    assert len(ours) > 8 and ours.isin(pd.read_csv("out/breaths.csv")["start_s"]).all()
    predict(*flags)
    assert not Path("out/reference_breaths.csv").exists()


def test_a_users_own_file_is_not_replaced(predict, night):
    Path("pauses.csv").write_text("mine")
    status, _, error = predict(night, *FAST, "--out", ".")
    assert status == 2 and "your own file" in error and Path("pauses.csv").read_text() == "mine"
    predict(night, *FAST, "--out", "out")
    Path("out/summary.json").write_text("{")
    assert predict(night, *FAST, "--out", "out")[0] == 0


def test_a_time_zone_places_unix_times(predict, night):
    table = pd.read_csv(night)
    table.assign(time=table["time"] + 1729990770).to_csv(night, index=False)  # 00:59:30 UTC
    assert predict(night, *FAST, "--timezone", "Europe/Berlin", "--out", "out")[0] == 0
    times = pd.read_csv("out/rate.csv")["start_time"].str[11:]
    assert times[[0, 35]].tolist() == ["02:59:30.000+02:00", "02:00:05.000+01:00"]
