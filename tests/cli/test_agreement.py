import base64
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from correncoder import predict_files, simulate
from correncoder.cli import main
from correncoder.evaluation.agreement import agreement
from correncoder.report.agreement import plot_bland_altman

TABLE = "site,ppg,belt\n=$x^$,11,10\n=$x^$,14,12\n=$x^$,17,14\near,9,10\nnone,,10\n"
COLUMNS = ["--estimate", "ppg", "--reference", "belt", "--by", "site"]


@pytest.fixture
def table(tmp_path):
    (tmp_path / "groups.csv").write_text(TABLE)
    return tmp_path / "groups.csv"


def test_the_files_and_the_json_hold_the_figures(table, tmp_path, capsys):
    assert main(["agreement", str(table), *COLUMNS, "--out", str(tmp_path / "out"), "--json"]) == 0
    first, single, empty, _ = json.loads(capsys.readouterr().out)["groups"]
    assert [first["bias"], first["upper_limit"], first["slope"]] == pytest.approx([2, 3.96, 1.5])
    assert (single["slope"], empty["missing"]) == (None, 1)
    written = pd.read_csv(tmp_path / "out/groups.csv")
    assert written.loc[0, ["group", "bias"]].tolist() == ["'=$x^$", 2]
    page = (tmp_path / "out/agreement.html").read_text()
    assert "<td>+0.04 to +3.96</td>" in page and "4 of 5 rows" in page
    assert base64.b64encode((tmp_path / "out/regression.png").read_bytes()).decode() in page
    assert imread(tmp_path / "out/regression.png").std() > 0


def test_the_plot_draws_the_bias_and_the_limits(table):
    axes = plot_bland_altman(agreement(pd.read_csv(table), "ppg", "belt", ["site"])).axes[0]
    assert [line.get_ydata()[0] for line in axes.lines] == pytest.approx([2, 0.04, 3.96])
    assert axes.collections[0].get_offsets().tolist() == [[10.5, 1], [13, 2], [15.5, 3]]


@pytest.mark.parametrize(
    ("name", "unit"), [("belt_bpm", "breaths/min"), ("Belt (Hz)", "Hz"), ("x", "units of x")]
)
def test_the_axes_have_units(table, name, unit):
    rows = pd.read_csv(table).rename(columns={"belt": name})
    figure = plot_bland_altman(agreement(rows, "ppg", name))
    assert figure.get_supxlabel().endswith(f"({unit})") and unit in figure.get_supylabel()


@pytest.mark.parametrize("name", ["total_row", "two_spellings"])
def test_a_total_is_no_person_and_capitals_make_no_group(data_root, name, capsys):
    path = data_root / f"awkward-0.3/agreement/{name}.csv"
    if not path.is_file():
        pytest.skip("needs awkward-0.3 under CORRENCODER_DATA")
    assert main(["agreement", str(path), "--by", "site", "--subject", "person", "--json"]) == 0
    groups = {row["group"]: row for row in json.loads(capsys.readouterr().out)["groups"]}
    assert list(groups) == ["finger", "ear", "all"] and groups["all"]["subjects"] == 6
    assert groups["all"]["concordance"] == pytest.approx(0.90, abs=0.005)


def test_without_out_it_only_prints(table, tmp_path, capsys):
    assert main(["agreement", str(table), *COLUMNS]) == 0
    printed = capsys.readouterr().out
    assert "+0.04 to +3.96" in printed and "Kruskal-Wallis" in printed and "--out" in printed
    assert list(tmp_path.iterdir()) == [table]


def test_the_table_is_never_written_over(table, tmp_path, capsys):
    assert main(["agreement", str(table), *COLUMNS, "--out", str(tmp_path)]) == 2
    assert "would replace the input" in capsys.readouterr().err
    assert table.read_text() == TABLE


def test_a_users_own_table_stays_but_ours_are_replaced(table, tmp_path, capsys):
    command = ["agreement", str(table), *COLUMNS, "--subject", "site", "--out", str(tmp_path / "a")]
    assert main(command) == main(command) == 0
    (tmp_path / "a/groups.csv").write_text("person,group\n")
    assert main(command) == 2 and "your own file" in capsys.readouterr().err
    assert (tmp_path / "a/groups.csv").read_text() == "person,group\n"


OPTIONS = {"fs": 25, "channel": "ppg", "reference": "belt", "method": "welch", "outputs": "rate"}


@pytest.fixture
def out(tmp_path):
    """The results of three people's four recordings, and of one that fails."""
    (tmp_path / "in").mkdir()
    rates = {"sub-a_run-1": 12, "sub-a_run-2": 15, "sub-b_run-1": 18, "other": 10}
    for name, rate_bpm in rates.items():
        belt = np.sin(2 * np.pi * (rate_bpm + 1) / 60 * np.arange(70 * 25) / 25)
        signals = pd.DataFrame({"ppg": simulate(70, 25, rate_bpm).ppg, "belt": belt})
        signals.to_csv(tmp_path / f"in/{name}.csv", index=False)
    (tmp_path / "in/bad.csv").write_text("ppg,belt\n1,2\n")
    (tmp_path / "events.csv").write_text("onset,duration,label\n4,42,rest\n")
    options = OPTIONS | {"events": tmp_path / "events.csv", "window_s": 30, "step_s": 5}
    predict_files(sorted((tmp_path / "in").iterdir()), tmp_path / "out", **options)
    return tmp_path / "out"


def test_a_folder_of_results_is_compared_person_by_person(out, tmp_path, capsys):
    assert main(["agreement", str(out), "--by", "period", "--out", str(tmp_path / "a")]) == 0
    printed = capsys.readouterr()
    assert "count 3 subjects" in printed.out and "overlap" not in printed.err
    table = pd.read_csv(tmp_path / "a/by_subject.csv").set_index(["group", "subject"])
    assert table.loc["all", "n"].to_dict() == {"other": 9, "sub-a": 18, "sub-b": 9}
    assert table["n"].groupby("group").sum().to_dict() == {"rest": 12, "all": 36}
    assert table.loc["all", "reference_mean"].tolist() == pytest.approx([11, 14.5, 19], abs=0.1)
    doubted = sum((~pd.read_csv(path)["reliable"]).sum() for path in out.glob("*/rate.csv"))
    for text in (" ".join(printed.out.split()), (out / "agreement.html").read_text()):
        assert "4 of 5 recordings" in text and "1 failed" in text and "24 rows with no" in text
        assert f"Not reliable among them: {doubted} " in text
    assert 'href="agreement.html"' in (out / "index.html").read_text()

    (out / "other/rate.csv").unlink()
    (out / "agreement.html").write_text("mine")
    assert main(["agreement", str(out), "--subject", "file", "--json"]) == 0
    printed = capsys.readouterr()
    assert len(json.loads(printed.out)["subjects"]) == 3 and "other.csv" in printed.err
    assert (out / "agreement.html").read_text() == "mine"
    assert main(["agreement", str(tmp_path / "in")]) == 2
    assert "predict --reference" in capsys.readouterr().err


def test_a_deleted_recording_leaves_the_agreement(out, tmp_path, capsys):
    (tmp_path / "in/other.csv").unlink()
    assert main(["agreement", str(out), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [row["subject"] for row in found["subjects"]] == ["sub-a", "sub-b"]
    assert (out / "other/rate.csv").exists()


def test_other_windows_are_not_pooled_and_outdate_the_page(out, tmp_path, capsys):
    assert main(["agreement", str(out)]) == 0
    predict_files(tmp_path / "in/other.csv", out, window_s=20, step_s=5, **OPTIONS)
    index = (out / "index.html").read_text()
    assert "out of date" in index and "not pooled" in index and 'href="agreement' not in index
    assert main(["agreement", str(out)]) == 2
    assert "windows of 20 s" in capsys.readouterr().err
