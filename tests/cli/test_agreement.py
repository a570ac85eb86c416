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
    assert imread(tmp_path / "out/regression.png").std() > 0


def test_the_plot_draws_the_bias_and_the_limits(table):
    axes = plot_bland_altman(agreement(pd.read_csv(table), "ppg", "belt", ["site"])).axes[0]
    assert [line.get_ydata()[0] for line in axes.lines] == pytest.approx([2, 0.04, 3.96])
    assert axes.collections[0].get_offsets().tolist() == [[10.5, 1], [13, 2], [15.5, 3]]


def test_without_out_it_only_prints(table, tmp_path, capsys):
    assert main(["agreement", str(table), *COLUMNS]) == 0
    printed = capsys.readouterr().out
    assert "+0.04 to +3.96" in printed and "Kruskal-Wallis" in printed and "--out" in printed
    assert list(tmp_path.iterdir()) == [table]


def test_the_table_is_never_written_over(table, tmp_path, capsys):
    assert main(["agreement", str(table), *COLUMNS, "--out", str(tmp_path)]) == 2
    assert "would replace the input" in capsys.readouterr().err
    assert table.read_text() == TABLE


def test_a_folder_of_results_is_compared_person_by_person(tmp_path, capsys):
    rates = {"sub-a_run-1": 12, "sub-a_run-2": 15, "sub-b_run-1": 18, "other": 10}
    for name, rate_bpm in rates.items():
        belt = np.sin(2 * np.pi * (rate_bpm + 1) / 60 * np.arange(70 * 25) / 25)
        signals = pd.DataFrame({"ppg": simulate(70, 25, rate_bpm).ppg, "belt": belt})
        signals.to_csv(tmp_path / f"{name}.csv", index=False)
    out = tmp_path / "out"
    options = {"fs": 25, "channel": "ppg", "reference": "belt", "method": "welch"}
    predict_files(tmp_path / "*.csv", out, outputs="rate", window_s=30, step_s=5, **options)
    summary = json.loads((out / "other/summary.json").read_text())
    summary["periods"] = [{"period": "rest", "kind": "condition", "spans_s": [[4, 46]]}]
    (out / "other/summary.json").write_text(json.dumps(summary))

    assert main(["agreement", str(out), "--by", "period", "--out", str(tmp_path / "a")]) == 0
    printed = capsys.readouterr()
    assert "count 3 subjects" in printed.out and "overlap" not in printed.err
    table = pd.read_csv(tmp_path / "a/by_subject.csv").set_index(["group", "subject"])
    assert table.loc["all", "n"].to_dict() == {"other": 9, "sub-a": 18, "sub-b": 9}
    assert table.loc["rest", "n"].to_dict() == {"other": 3}
    assert table.loc["all", "reference_mean"].tolist() == pytest.approx([11, 14.5, 19], abs=0.1)

    (out / "other/rate.csv").unlink()
    assert main(["agreement", str(out), "--subject", "file", "--json"]) == 0
    printed = capsys.readouterr()
    assert len(json.loads(printed.out)["subjects"]) == 3 and "other.csv" in printed.err
    assert main(["agreement", str(tmp_path)]) == 2
    assert "predict --reference" in capsys.readouterr().err
