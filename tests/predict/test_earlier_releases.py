"""Output folders that each release wrote from simulated signals, in a folder called /study."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from correncoder import predict_files, simulate
from correncoder.cli import main
from correncoder.predict.folder import ResultsFolder

FAST = {"method": "pulse-interval", "outputs": "rate"}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("new.csv", simulate(50, 25, 20).ppg, "%.4f", header="ppg", comments="")


def lay_out(release, folder="."):
    """As if it had been written here."""
    shutil.copytree(Path(__file__).with_name(release), folder, dirs_exist_ok=True)
    here = Path.cwd().as_posix()
    for path in Path(folder).rglob("*.json"):
        path.write_text(path.read_text().replace("/study", here))
    for unpacked in list(Path(folder).rglob("unpacked/study")):
        shutil.move(unpacked, f"{unpacked.parent}{here}")


def rates(table):
    table = table.dropna(subset="folder")
    return dict(zip(table["folder"], table["median_rate_bpm"].fillna(0).round(), strict=True))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_first_releases_results_count_until_their_input_is_run_again():
    lay_out("first_release")
    before, old = contents("results/night"), pd.read_csv("results/summary.csv")
    table = predict_files("new.csv", "results", fs=25, **FAST)
    assert table["evidence"].tolist() == ["good", "good"]
    pd.testing.assert_frame_equal(pd.read_csv("results/summary.csv").iloc[:1, :18], old)
    assert rates(predict_files("a", "results", fs=25, **FAST)) == {"new": 20, "a_night": 12}
    assert contents("results/night") == before


def test_the_second_releases_folder_opens_and_resumes():
    lay_out("second_release", "out")
    shutil.copytree(Path(__file__).with_name("first_release") / "a", "a")
    Path("a/bad.csv").write_text("ppg\n1\n")
    before, old = contents("out/night"), pd.read_csv("out/summary.csv").drop(columns="source")
    predict_files("new.csv", "out", fs=25, **FAST)
    pd.testing.assert_frame_equal(pd.read_csv("out/summary.csv")[old.columns][:2], old)
    assert contents("out/night") == before
    assert "correncoder 0.2.0, by the method pulse-interval" in Path("out/methods.txt").read_text()
    shutil.copy("new.csv", "a/bad.csv")
    assert rates(predict_files("a", "out", fs=25, **FAST)) == {"bad": 20, "night": 12, "new": 20}


THIRD = {"anna_night": 12, "ben_night": 0, "more.zip_carl": 15, "more.zip_dora": 20}


def test_the_third_releases_folder_opens_whole():
    lay_out("third_release")
    before, old = contents("out/anna_night"), pd.read_csv("out/summary.csv")
    table = predict_files("new.csv", "out", fs=25, **FAST)
    assert rates(table) == THIRD | {"new": 20}  # Ben's evidence is weak
    assert table["file"][3] == "more.zip/carl.csv" and "no channel 'co2'" in table["error"][1]
    np.testing.assert_array_equal(table["reference_mae_bpm"][:5], old["reference_mae_bpm"])
    assert rates(pd.read_csv("out/periods.csv")) == THIRD
    assert pd.read_csv("out/passed_over.csv")["file"].tolist() == ["in/ages.csv"]
    assert contents("out/anna_night") == before and not list(Path("out").rglob("carl.csv"))
    assert Path.cwd().name not in Path("out/summary.csv").read_text()


def test_the_third_releases_folder_resumes_in_a_copy_of_its_project(monkeypatch):
    lay_out("third_release")
    for name in ("in", "out"):
        shutil.copytree(name, f"copy/{name}")
    monkeypatch.chdir("copy")
    table = predict_files("in", "out", fs=20, window_s=20, **FAST)
    assert rates(table).keys() == THIRD.keys() and len(table) == 5


def test_the_third_releases_folder_opens_without_its_inputs(capsys):
    shutil.copytree(Path(__file__).with_name("third_release") / "out", "out")
    assert len(ResultsFolder(Path("out")).entries()) == 5
    assert main(["agreement", "out", "--json"]) == 0
    assert "4 of 5 recordings" in json.dumps(json.loads(capsys.readouterr().out))
