"""A user's function and a user's table, from Python and from the command."""

import json
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from correncoder import InputError, InputWarning, simulate
from correncoder.cli import main
from correncoder.evaluation.own_table import write_signals
from correncoder.evaluation.targets import evaluate

EXAMPLES = Path(__file__).parents[2] / "examples"
RECORDS = [
    replace(simulate(40, 50, rate_bpm), name=name, patient=name)
    for name, rate_bpm in (("0009", 10), ("0015", 21))
]
RIGHT = pd.DataFrame(
    [(r, s, rate) for r, rate in (("0009", 10), ("0015", 21)) for s in range(10)],
    columns=["record", "start_s", "rate_bpm"],
)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("correncoder.datasets.load_dataset", lambda name: RECORDS)
    monkeypatch.setattr("sys.path", list(sys.path))

    def run(line, status=0):
        assert main(["evaluate", "--data", "simulated", *line.split()]) == status
        return capsys.readouterr()

    return run


def own_figures(target):
    return evaluate(target, RECORDS).figures.iloc[0]


def test_a_function_gets_a_copy_of_each_window():
    record, calls = replace(RECORDS[0], ppg=np.arange(2000.0)), []

    def rate(ppg, fs):
        calls.append((ppg[0], len(ppg), fs))
        ppg[:] = -1
        return [12, np.array([12.0]), None, np.nan, np.inf][len(calls) % 5]

    found = evaluate(rate, [record])
    assert calls == [(50 * second, 1530, 50) for second in range(10)]
    figures = found.figures.iloc[0]
    assert (figures["estimate"], figures["coverage"]) == ("rate", 0.4)
    assert figures["mae_bpm"] == pytest.approx(0.4 * 2 + 0.6 * 5, abs=0.01)


@pytest.mark.parametrize(
    ("code", "target", "words"),
    [
        ("def rate(ppg, fs):\n  return 1 / 0", "mine.py:rate", "0009, in the window from 0 s"),
        ("def rate(ppg, fs):\n  return ppg[10**6]", "mine.py", "at line 2 of mine.py"),
        ("def rate(ppg):\n  return 1", "mine.py:rate", "takes 1 positional argument"),
        ("def rate(ppg, fs):\n  return 12, 0.9", "mine.py:rate", "returned a tuple"),
        ("import nowhere", "mine.py:rate", "No module named 'nowhere'"),
        ("def rate(:", "mine.py:rate", "SyntaxError"),
        ("rate = 3", "mine.py:rate", "no function 'rate'"),
        ("", "yours.py:rate", "is no method, file or folder"),
    ],
)
def test_a_function_that_fails_is_told_where(command, code, target, words):
    Path("mine.py").write_text(code)
    assert words in command(target, status=2).err


def test_a_function_may_print_and_import_its_neighbours(command):
    Path("idea").mkdir()
    Path("idea/my_constants.py").write_text("GUESS = 12")
    Path("idea/mine.py").write_text("from my_constants import *\nf = lambda *_: print(1) or GUESS")
    figures = json.loads(command("idea/mine.py:f --json").out)["figures"]
    assert figures[0]["mae_bpm"] == pytest.approx((2 + 9) / 2, abs=0.01)


def test_an_option_that_a_function_would_ignore_is_refused():
    with pytest.raises(InputError, match="no option 'window_s'"):
        evaluate(lambda ppg, fs: 12, RECORDS, window_s=20)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t,
        lambda t: t.astype({"record": int}).iloc[::-1],
        lambda t: t.astype({"record": float}).rename(columns=str.upper),
        lambda t: t.assign(
            dataset="simulated", window_s=30.6, reliable=1, start_s=t.start_s + 1e-9
        ),
    ],
)
def test_a_table_as_it_comes_back(change, tmp_path):
    change(RIGHT).to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    for target in (change(RIGHT).set_axis([0] * 20), tmp_path / "a.csv"):
        figures = own_figures(target)
        assert (figures["mae_bpm"], figures["reliable_coverage"]) == pytest.approx((0, 1), abs=0.01)


def test_a_missing_window_counts_as_15_and_a_doubt_is_kept():
    table = RIGHT[:10].assign(reliable=["TRUE"] * 4 + ["false", None] * 3)
    with pytest.warns(InputWarning, match="lacks 10 windows .such as 0015 from 0 s"):
        figures = own_figures(table)
    found = figures[["mae_bpm", "coverage", "reliable_coverage"]].tolist()
    assert found == pytest.approx([6 / 2, 0.5, 0.2], abs=0.01)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (RIGHT.replace("0015", "0016"), "'0016', which is not in the data"),
        (RIGHT.assign(dataset="bidmc"), "'bidmc 0009', which is not in the data"),
        (pd.concat([RIGHT, RIGHT[3:4].assign(record="9")]), "two rows for 0009 from 3 s"),
        (RIGHT.drop(columns="start_s"), "no column start_s"),
        (RIGHT.assign(start_s=RIGHT.start_s + 15.3), "none of the windows"),
        (RIGHT.assign(window_s=32), "set --window"),
        (RIGHT[:0], "none of the windows"),
        (RIGHT.assign(rate_bpm="fast"), "under rate_bpm"),
        (RIGHT.assign(reliable=0.7), "'0.7' under reliable"),
    ],
)
def test_a_bad_table_is_refused(table, words, tmp_path):
    table.to_csv(tmp_path / "a.csv", index=False)
    for target in (table, tmp_path / "a.csv"):
        with pytest.raises(InputError, match=words):
            evaluate(target, RECORDS)


def test_a_name_like_a_formula_comes_back_from_the_list_of_windows(tmp_path):
    records = [replace(RECORDS[0], name="-5 tilt.csv")]
    write_signals(tmp_path, records, [30.6], 1, stress=False)
    table = pd.read_csv(tmp_path / "windows.csv").assign(rate_bpm=12)
    assert evaluate(table, records).figures["mae_bpm"][0] == pytest.approx(2, abs=0.01)


def test_a_name_in_two_data_sets_needs_its_data_set():
    with pytest.raises(InputError, match="could be simulated 0009 or other 0009"):
        evaluate(RIGHT, [*RECORDS, replace(RECORDS[0], dataset="other")])


def test_the_written_signals_give_a_table_the_scores_of_the_same_function(command):
    Path("mine.py").write_text("def rate(ppg, fs):\n    return 10 + 7 * abs(ppg).mean() % 9")
    command("--signals test --stress")
    rate, listed = runpy.run_path("mine.py")["rate"], pd.read_csv("test/windows.csv")
    signals = {file: pd.read_csv(Path("test", file))["ppg"] for file in set(listed["file"])}
    listed["rate_bpm"] = [
        rate(signals[w.file][round(w.start_s * w.fs) :][: round(w.window_s * w.fs)], w.fs)
        for w in listed.itertuples()
    ]
    listed.to_csv("all.csv", index=False)
    listed[~listed["record"].str.endswith(")")].to_csv("plain.csv", index=False)
    found = json.loads(command("mine.py all.csv plain.csv --stress --json").out)
    assert [row["difference_bpm"] for row in found["figures"][1:3]] == pytest.approx([0, 0])
    function, table, plain = (target["stress"] for target in found["targets"])
    assert table == pytest.approx(function | {"CPU s for an hour": None})
    assert plain["stalls: % wrong and reliable"] is None
    assert "is not empty" in command("--signals test", status=2).err


@pytest.mark.parametrize("line", ["--table a.csv", "--out a.csv", "--out b.csv --table b.csv"])
def test_no_file_is_written_over_by_the_same_command(command, line):
    RIGHT.to_csv("a.csv")
    assert "already reads or writes" in command(f"a.csv {line}", status=2).err


@pytest.mark.filterwarnings("ignore")  # NeuroKit2 warns when it is imported
def test_the_neurokit2_example_reads_the_written_signals(command):
    pytest.importorskip("neurokit2")
    command("--signals test")
    runpy.run_path(str(EXAMPLES / "neurokit2_table.py"))["main"](Path("test"), Path("nk.csv"))
    assert own_figures("nk.csv")["mae_bpm"] < 1.5
