"""What a run says about its method."""

import hashlib
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from correncoder import InputWarning, __version__, predict_files, simulate
from correncoder.files import bundled
from correncoder.predict.analysis import Settings
from correncoder.predict.job import predict_one
from correncoder.predict.sources import Input

NIGHT = Input("night.csv", "night.csv")


@pytest.fixture(autouse=True)
def night(tmp_path, monkeypatch):
    """Noise grows through it, so that the confidence passes the threshold."""
    monkeypatch.chdir(tmp_path)
    record = simulate(200, 25, 14)
    noise = np.random.default_rng(0).normal(size=5000) * np.linspace(0, 3, 5000) * record.ppg.std()
    table = pd.DataFrame({"ppg": record.ppg + noise, "co2": record.breathing})
    table.to_csv("night.csv", index=False)


@pytest.mark.parametrize("method", ["robust", "pls", "pulse-interval"])
def test_the_paragraph_is_true_of_the_run(method):
    predict_one(NIGHT, Settings(fs=25, method=method, step_s=2), Path("out"), ["rate"])
    text, rates = Path("out/methods.txt").read_text(), pd.read_csv("out/rate.csv")
    assert f"correncoder {__version__}, by the method {method}" in text
    assert "30.6 s, one every 2 s" in text
    assert f"Of {len(rates)} windows, {(~rates['reliable']).sum()} (" in text
    least = float(re.search(r"confidence was at least (0\.\d+)", text)[1])
    judged = rates[~rates["irregular_pulse"] & rates["reason"].isin([np.nan, "low confidence"])]
    assert len(judged) and judged["reliable"].equals(judged["confidence"] >= least)
    stated = json.loads(Path("out/summary.json").read_text())["method"]
    if method != "pulse-interval":
        digest = hashlib.sha256((bundled("checkpoints") / stated["weights"]).read_bytes())
        assert stated["weights_sha256"] == digest.hexdigest() and digest.hexdigest() in text


def test_a_cohort_with_mixed_windows_says_so():
    Path("day.csv").write_bytes(Path("night.csv").read_bytes())
    common = {"fs": 25, "method": "pulse-interval", "outputs": "summary"}
    predict_files(["night.csv", "absent.csv"], "out", **common)
    Path("absent.csv").touch()
    table = predict_files("day.csv", "out", window_s=60, **common)
    assert table["window_s"].dropna().tolist() == [30.6, 60]
    text = Path("out/methods.txt").read_text()
    assert re.findall(r"windows of ([\d.]+) s", text) == ["30.6", "60"]
    assert "1 file could not be analysed" in text


def test_a_users_own_methods_txt_is_left_alone():
    Path("methods.txt").write_text("mine")
    with pytest.warns(InputWarning, match="your own file"):
        predict_one(NIGHT, Settings(fs=25, method="pulse-interval"), Path(), ["summary"])
    assert Path("methods.txt").read_text() == "mine"
    assert "pulse-interval" in Path("correncoder_methods.txt").read_text()


def test_a_reference_warns_of_a_person_whom_the_weights_have_seen():
    settings = Settings(fs=25, method="pls", reference="co2")
    assert not predict_one(NIGHT, settings, None)[1]["warnings"]
    Path("night.csv").rename("0009_8min_signal.csv")
    with pytest.warns(InputWarning, match=r"trained on this person \(capnobase/0009\)"):
        predict_one(Input.of("0009_8min_signal.csv"), settings, None)


def test_an_accelerometer_that_the_method_does_not_take_is_called_unused():
    settings = Settings(fs=25, method="pulse-interval", accel="acc.csv")
    with pytest.warns(InputWarning, match="acc.csv is unused"):
        assert not predict_one(NIGHT, settings, None)[1]["input"]["notes"]
