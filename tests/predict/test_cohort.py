"""Runs on many files that share an output folder."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from correncoder import InputError, InputWarning, simulate
from correncoder.cli import main
from correncoder.files import bundled
from correncoder.predict import cluster, cohort, job
from correncoder.predict.cohort import predict_files
from correncoder.predict.folder import ResultsFolder

FAST = {"method": "pulse-interval", "fs": 25, "outputs": "rate"}
FLAGS = ["--method", "pulse-interval", "--fs", "25", "--outputs", "rate", "--out", "out"]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, rate_bpm=12):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, simulate(50, 25, rate_bpm).ppg, "%.4f", header="ppg", comments="")
    return path


def run(paths, out="out", **arguments):
    return predict_files(paths, out, **FAST | arguments)


def rates(table):
    return dict(zip(table["folder"], table["median_rate_bpm"].round(), strict=True))


@pytest.fixture
def analysed(monkeypatch):
    """The inputs that were analysed, and not skipped."""
    paths, analyse = [], job.analyse
    monkeypatch.setattr(
        job, "analyse", lambda *given: paths.append(given[0].path) or analyse(*given)
    )
    return paths


def test_inputs_of_one_name_keep_a_folder_each_from_run_to_run(monkeypatch):
    write("a/night.csv", 10), write("b/night.csv", 20), write("c/b/night.csv", 15)
    run("a")
    assert rates(run("b")) == {"night": 10, "b_night": 20}
    monkeypatch.chdir("c/b")
    expected = {"night": 10, "b_night": 20, "b_night_2": 15}
    assert rates(run(".", "../../out")) == expected
    assert rates(run("../..", "../../out", force=True)) == expected
    monkeypatch.chdir("../..")
    assert rates(pd.read_csv("out/summary.csv")) == expected
    for folder, rate_bpm in expected.items():
        assert round(pd.read_csv(f"out/{folder}/rate.csv")["rate_bpm"].median()) == rate_bpm
    shutil.rmtree("out/.correncoder")
    shutil.rmtree("out/b_night_2")
    assert rates(run("b")) == {"night": 10, "b_night": 20}


def test_a_moved_input_keeps_its_folder_and_a_deleted_one_its_results(analysed):
    write("a/night.csv", 10)
    run("a")
    Path("a").rename("moved")
    assert rates(run("moved")) == {"night": 10} and len(analysed) == 1
    shutil.rmtree("moved")
    write("a/night.csv", 20)
    assert rates(run("a")) == {"a_night": 20}
    assert round(pd.read_csv("out/night/rate.csv")["rate_bpm"].median()) == 10


def test_a_users_own_files_and_single_runs_are_not_written_over():
    write("a/night.csv", 10), write("a/day.csv", 10), write("other.csv", 20)
    Path("out/day").mkdir(parents=True)
    Path("out/day/rate.csv").write_text("mine")
    Path("out/.download.partial").touch()
    for out in ("out/night", "out"):
        assert main(["predict", "other.csv", *FLAGS, "--out", out]) == 0
    assert rates(run("a")) == {"night": 20, "a_day": 10, "a_night": 10}
    assert Path("out/day/rate.csv").read_text() == "mine" and Path("out/.download.partial").exists()


def test_a_rerun_redoes_only_what_changed(analysed):
    write("a.csv"), write("b.csv")

    def redone(**arguments):
        analysed.clear()
        run("*.csv", **arguments)
        return analysed

    assert redone() == ["a.csv", "b.csv"]
    Path("a.csv").touch()
    assert redone() == redone(window_s=30.6) == []
    write("b.csv", 20)
    assert redone() == ["b.csv"]
    Path("out/b/rate.csv").write_text("")
    assert redone() == ["b.csv"]
    Path("out/a/rate.csv").unlink()
    assert redone() == ["a.csv"]
    for change in ({"force": True}, {"outputs": "breaths"}, {"step_s": 2}, {"fs": 26}):
        assert len(redone(**change)) == 2
        assert len(redone(**change | {"force": False})) == 0


def test_weights_count_by_their_content(analysed):
    shutil.copy(bundled("checkpoints") / "pls.npz", "mine.npz")
    run(write("a.csv"), method="pls", weights="mine.npz")
    run("a.csv", method="pls")
    assert len(analysed) == 1
    with np.load("mine.npz") as archive:
        np.savez("mine.npz", **{name: archive[name] for name in reversed(archive.files)})
    run("a.csv", method="pls", weights="mine.npz")
    assert len(analysed) == 2


def test_outputs_add_up_until_they_no_longer_hold():
    def held():
        return sorted(path.stem for path in Path("out/a").iterdir())

    run(write("a.csv"), outputs=["summary"])
    assert held() == ["summary"]
    run("a.csv", outputs="rate"), run("a.csv", outputs="breaths")
    assert held() == ["breaths", "rate", "summary"]
    run("a.csv", outputs="rate", window_s=20)
    assert held() == ["rate", "summary"]


def test_failures_stay_in_the_table_until_they_are_mended():
    write("a.csv", 10), Path("bad.csv").write_text("ppg\n1\n2\n")
    assert run(["a.csv", "bad.csv", "typo.csv"])["error"].notna().tolist() == [False, True, True]
    table = run("a.csv", channel="nose")
    assert table["file"].tolist() == ["a.csv", "bad.csv"]
    assert "earlier run" in table["error"][0] and round(table["median_rate_bpm"][0]) == 10
    assert run(["a.csv", write("bad.csv")])["error"].isna().all()


def test_the_function_returns_the_table_that_is_written():
    write("a.csv", 10), write("b.csv", 20)
    table = run(["b.csv", Path("a.csv")])
    written = pd.read_csv("out/summary.csv")
    assert list(table)[:3] == ["file", "folder", "median_rate_bpm"] and list(table)[17] == "error"
    pd.testing.assert_frame_equal(table.dropna(axis=1), written.dropna(axis=1), check_dtype=False)
    assert table["file"].tolist() == ["b.csv", "a.csv"]
    assert run("[ab].csv", None)["median_rate_bpm"].round().tolist() == [10, 20]


@pytest.mark.parametrize("file", ["a/summary.json", ".correncoder/inputs.json"])
def test_a_newer_folder_is_refused(file):
    run(write("a.csv"))
    path = Path("out", file)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 3}))
    with pytest.raises(InputError, match="upgrade"):
        run("a.csv")


def test_a_log_shows_progress(capsys):
    write("a.csv"), write("b.csv")
    run("a.csv")
    assert main(["predict", "*.csv", *FLAGS, "--jobs", "1"]) == 0
    printed, log = capsys.readouterr()
    assert log == "progress: 1/2 skipped: a.csv\nprogress: 2/2 done: b.csv\n"
    assert "--force" in printed


def test_what_another_process_is_working_on_is_left_alone_and_waited_for(analysed):
    write("a.csv"), write("b.csv")
    run("a.csv")
    with ThreadPoolExecutor(1) as thread, ExitStack() as other:
        other.enter_context(ResultsFolder(Path("out")).working_on("a", wait=False))
        partial = Path("out/a/.12345678.partial.csv")
        partial.touch()
        run("b.csv")
        running = thread.submit(run, "*.csv", force=True)
        wait_until(lambda: len(analysed) == 3)
        assert analysed == ["a.csv", "b.csv", "b.csv"] and partial.exists()
        other.close()
        assert len(running.result()) == 2 and analysed[-1] == "a.csv" and not partial.exists()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def start(*arguments, before=""):
    code = f"import os, correncoder.cli; {before}\nraise SystemExit(correncoder.cli.main())"
    command = [sys.executable, "-c", code, "predict", *arguments, *FLAGS, "--jobs", "1"]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def test_processes_share_a_folder_and_a_kill_costs_one_recording(analysed):
    for name, rate_bpm in {"a/1": 10, "a/2": 12, "a/3": 14, "b/1": 20, "b/2": 22}.items():
        write(f"{name}.csv", rate_bpm)
    die_while_writing_the_third = (
        "from correncoder.predict import outputs; f = outputs.write_rates\n"
        "outputs.write_rates = lambda p, a: (f(p, a), "
        "'3' in a.input.path and os.kill(os.getpid(), 9))"
    )
    processes = [start("a", before=die_while_writing_the_third), start("b")]
    assert [process.wait(300) for process in processes] == [-signal.SIGKILL, 0]
    assert sorted(rates(pd.read_csv("out/summary.csv", dtype={"folder": str})).values()) == [
        10,
        12,
        20,
        22,
    ]
    Path("out/3/.12345678.partial.csv").touch()  # the other process may have cleared the real one
    run("b")
    assert not list(Path("out").rglob("*.partial*"))
    assert sorted(rates(run(["a", "b"])).values()) == [10, 12, 14, 20, 22]
    assert analysed == ["a/3.csv"]


def test_the_table_is_true_after_each_recording(monkeypatch):
    write("a.csv", 10), write("b.csv", 20)
    run("*.csv")
    write("a.csv", 15)
    seen, analyse = [], job.analyse

    def spy(*given):
        seen.append(sorted(pd.read_csv("out/summary.csv")["median_rate_bpm"].round()))
        return analyse(*given)

    monkeypatch.setattr(job, "analyse", spy)
    run("*.csv", force=True)
    assert seen == [[20], [15, 20]]


def test_cluster_jobs_with_one_killed(monkeypatch, analysed):
    pytest.importorskip("submitit")
    for index in range(4):
        write(f"r{index}.csv", 10 + 2 * index)
    attempt, kill = cohort._attempt, os.kill

    def fatal(task, *how):  # it travels to the jobs by value
        from correncoder.predict.cohort import _attempt

        return kill(os.getpid(), 9) if task.input.path == "r3.csv" else _attempt(task, *how)

    monkeypatch.setattr(cluster, "_POLL_S", 0.1)
    monkeypatch.setattr(cohort, "_attempt", fatal)
    table = run("*.csv", launcher="local", jobs=2)
    assert table["median_rate_bpm"].round().tolist()[:3] == [10, 12, 14] and not analysed
    assert table["error"].notna().tolist() == [False, False, False, True]
    assert "stopped early" in table["error"][3]
    monkeypatch.setattr(cohort, "_attempt", attempt)
    assert run("*.csv")["error"].isna().all() and analysed == ["r3.csv"]


def test_slurm_is_given_an_array_with_the_options(monkeypatch, capsys):
    pytest.importorskip("submitit")
    write("a.csv"), write("b.csv")
    Path("bin").mkdir()
    for name in ("srun", "sbatch"):
        Path("bin", name).write_text(
            '#!/bin/sh\ncp "$1" submitted.sh; echo no such queue >&2; exit 1'
        )
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}")
    options = ["--launcher-option", "partition=short", "--launcher-option", "timeout_min=30"]
    assert main(["predict", "*.csv", *FLAGS, "--launcher", "slurm", *options]) == 2
    assert "no such queue" in capsys.readouterr().err
    script = Path("submitted.sh").read_text()
    assert all(
        f"#SBATCH --{flag}" in script for flag in ("array=0-1", "partition=short", "time=30")
    )


@pytest.mark.parametrize(
    ("sacct", "squeue", "outcome"),
    [
        ("SUSPENDED", "echo 7 SUSPENDED", "done"),
        ("SUSPENDED", "exit 1", "done"),
        ("TIMEOUT", "exit 1", "stopped"),
        (None, "echo 7 RUNNING", "done"),
        (None, "echo 7 OUT_OF_MEMORY", "stopped"),
        (None, "true", "stopped"),
        ("COMPLETED", 'case "$*" in *"-M far"*) echo CLUSTER: far; echo 7 RUNNING;; esac', "done"),
        (None, "echo Invalid job id specified >&2; exit 1", "stopped"),
    ],
)
def test_slurm_is_asked_whether_a_job_still_lives(monkeypatch, sacct, squeue, outcome):
    slurm = pytest.importorskip("submitit.slurm.slurm")
    scripts = {
        "srun": "true",
        "scancel": "true",
        "sbatch": 'cp "$1" submitted.sh; echo Submitted batch job 7',
        "sacct": f"echo 'JobID|State'; echo '7|{sacct}'" if sacct else "exit 127",
        "squeue": squeue,
    }
    Path("bin").mkdir()
    for name, script in scripts.items():
        Path("bin", name).write_text(f"#!/bin/sh\n{script}\n")
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(slurm.SlurmJob, "watcher", slurm.SlurmInfoWatcher())
    polls = itertools.count()

    def finish_at_the_third_poll(seconds):
        if seconds == cluster._POLL_S and next(polls) == 2:
            (logs,) = Path("logs").iterdir()
            (logs / "results_0.jsonl").write_text('[0, "done"]\n')
            (logs / "7_0_result.pkl").touch()

    monkeypatch.setattr(cluster, "_QUEUE_POLL_S", -1)
    monkeypatch.setattr(time, "sleep", finish_at_the_third_poll)
    elsewhere = {"clusters": "far"} if "far" in squeue else {}
    jobs = cluster.Cluster("slurm", {"mem_per_cpu": "2G"} | elsewhere)
    ((_, result),) = jobs.run_all(abs, [(1,)], 1, Path("logs"))
    assert outcome in str(result)
    script = Path("submitted.sh").read_text()
    assert "--mem-per-cpu=2G" in script and "--mem=" not in script
    assert ("#SBATCH --clusters=far" in script) == bool(elsewhere)


def test_single_files_join_a_cohort_and_a_repair_clears_its_error(capsys):
    for name, rate_bpm in {"a": 10, "b": 12, "c": 14}.items():
        write(f"{name}.csv", rate_bpm)
    Path("d.csv").write_text("ppg\n1\n")
    assert main(["predict", "a.csv", "b.csv", *FLAGS, "--jobs", "1"]) == 0
    assert [main(["predict", f"{name}.csv", *FLAGS]) for name in "cd"] == [0, 2]
    assert pd.read_csv("out/summary.csv")["error"].notna().tolist() == [False] * 3 + [True]
    capsys.readouterr()
    assert main(["predict", write("d.csv", 20), *FLAGS, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["file"] == "d.csv"
    table = pd.read_csv("out/summary.csv")
    assert rates(table) == {"a": 10, "b": 12, "c": 14, "d": 20} and table["error"].isna().all()


def test_one_file_says_that_it_replaces_anothers_results(capsys):
    for name, is_said in (("a.csv", False), ("a.csv", False), ("b.csv", True)):
        assert main(["predict", write(name), *FLAGS]) == 0
        assert ("a.csv in out were replaced" in capsys.readouterr().err) == is_said


def test_what_is_passed_over_is_listed_and_an_unreadable_folder_fails(capsys, monkeypatch):
    write("in/a.csv", 10), write("in/locked/b.csv", 20)
    Path("in/ages.csv").write_text("name,age\nanna,31\nbert,45\n")
    with monkeypatch.context() as patch:
        access = os.access
        patch.setattr(os, "access", lambda p, mode: Path(p).name != "locked" and access(p, mode))
        assert main(["predict", "in", *FLAGS, "--jobs", "1"]) == 2
    printed, log = capsys.readouterr()
    assert "Passed over 1 file" in printed and "in/locked cannot be read" in log
    assert pd.read_csv("out/passed_over.csv")["file"].tolist() == ["in/ages.csv"]
    assert rates(run("in")) == {"a": 10, "locked_b": 20}


def test_the_reports_share_one_script():
    run([write(f"{name}.csv") for name in "abcdef"], outputs="default")
    assert sum(path.stat().st_size for path in Path("out").rglob("*")) < 10e6
    (script,) = Path("out").glob("*.js")
    assert f'"../{script.name}"' in Path("out/a/report.html").read_text(encoding="utf-8")
    script.write_text("")
    run("a.csv", outputs="default")
    assert script.stat().st_size > 1e6


def test_an_archive_is_the_folder_that_it_holds(analysed):
    write("study/a.csv", 10), write("study/b.csv", 20), write("in/one/c.csv", 15)
    Path("papers").mkdir()
    Path("papers/a.pdf").write_text("%PDF")
    for name, folder in {"study": "study", "papers": "papers", "one": "in/one"}.items():
        shutil.make_archive(f"in/{name}", "zip", folder)
    assert rates(run("in")) == {"one_c": 15, "study.zip_a": 10, "study.zip_b": 20}
    assert pd.read_csv("out/passed_over.csv")["file"].tolist() == ["in/one.zip", "in/papers.zip"]
    write("study/b.csv", 12)
    shutil.make_archive("in/study", "zip", "study")
    assert main(["predict", "in/study.zip", *FLAGS, "--jobs", "1"]) == 0
    assert rates(pd.read_csv("out/summary.csv"))["study.zip_b"] == 12 and len(analysed) == 4
    assert "in/study.zip/b.csv" in Path("out/summary.csv").read_text()
    assert not list(Path("out").rglob("?.csv"))  # nothing unpacked stays
    assert run("in/study.zip", None)["median_rate_bpm"].round().tolist() == [10, 12]


def page():
    return Path("out/index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "again", "expected"),
    [
        (lambda path: path.unlink(), "in", {}),
        (lambda path: path.rename("in/anna/day.csv"), "in", {"anna_day": 10}),
        (lambda path: path.rename("in/carl/night.csv"), "in", {"carl_night": 10}),
        (lambda path: write(path, 15), "in/ben", {}),
        (lambda path: write(path, 15), "in", {"anna_night": 15}),
        (lambda path: path.touch(), "in/ben", {"anna_night": 10}),
    ],
)
def test_a_cohort_shows_its_inputs_as_they_are_now(change, again, expected):
    write("in/anna/night.csv", 10), write("in/ben/night.csv", 20), Path("in/carl").mkdir()
    Path("events.csv").write_text("start,end,label\n0,50,rest\n")
    run("in", events="events.csv")
    change(Path("in/anna/night.csv"))
    expected = expected | {"ben_night": 20}
    assert rates(run(again, events="events.csv")) == expected
    for name in ("summary", "periods"):
        assert rates(pd.read_csv(f"out/{name}.csv")) == expected
    assert {entry["folder"] for entry in ResultsFolder(Path("out")).entries()} == set(expected)
    assert Path("out/anna_night/rate.csv").exists() and "anna_night" in page()
    assert ("its recording" in page()) == ("anna_night" not in expected)


def test_a_recording_that_is_overwritten_with_rubbish_keeps_no_figures():
    run(write("a.csv"))
    Path("a.csv").write_text("ppg\n1\n")
    (row,) = run("a.csv").itertuples()
    assert "too short" in row.error and pd.isna(row.median_rate_bpm)


def test_a_copied_project_is_the_same_cohort(analysed):
    write("project/a.csv", 10), write("project/b.csv", 20)
    run("project", "project/out")
    shutil.copytree("project", "copy")
    assert rates(run("copy", "copy/out")) == {"a": 10, "b": 20} and len(analysed) == 2
    Path("copy/a.csv").unlink()
    assert rates(run("copy", "copy/out")) == {"b": 20}
    assert "copy/out" not in Path("copy/out/index.html").read_text(encoding="utf-8")
    shutil.copytree("copy/out", "shared/alone/out")
    assert [entry["folder"] for entry in ResultsFolder(Path("shared/alone/out")).entries()] == ["b"]


def test_two_people_with_equal_files_stay_two():
    run(Path(write("anna/night.csv")).parent)
    assert run(write("ben/night.csv"))["file"].tolist() == ["anna/night.csv", "night.csv"]
    assert run(write("carl/night.csv"))["file"].tolist()[2] == "carl/night.csv"


def test_a_single_run_stops_counting_once_the_cohort_has_its_recording():
    assert main(["predict", write("in/a.csv", 10), *FLAGS]) == 0
    write("in/a.csv", 20)
    assert rates(run("in")) == {"a": 20} and Path("out/rate.csv").exists()


def test_the_index_says_when_a_run_is_unfinished(monkeypatch):
    write("in/a.csv"), write("in/b.csv")
    analyse = job.analyse

    def interrupt(item, *given):
        assert "unfinished" in page()
        if "b" in item.name:
            raise KeyboardInterrupt
        return analyse(item, *given)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(job, "analyse", interrupt)
        run("in")
    run("in/a.csv")
    assert "unfinished" in page()
    run("in")
    assert "unfinished" not in page()


@pytest.mark.parametrize(
    "name", ["passed_over.csv", "periods.csv", "summary.csv", "index.html", "methods.txt"]
)
def test_a_users_own_file_stays_and_ours_is_written_beside_it(name):
    write("in/a.csv"), Path("in/notes.pdf").touch(), Path("out").mkdir()
    Path("events.csv").write_text("start,end,label\n0,50,rest\n")
    Path("out", name).write_text(own := "file,reason\nb.csv,sensor fell off\n")
    with pytest.warns(InputWarning, match=f"ours is correncoder_{name}"):
        run("in", events="events.csv")
    assert Path("out", name).read_text() == own
    ours = Path("out", f"correncoder_{name}").read_bytes()
    Path("out", name).unlink()
    run("in", events="events.csv")
    assert Path("out", name).read_bytes() == ours and not list(Path("out").glob("correncoder_*"))


def test_outputs_name_no_folder_above_the_input():
    study = Path("clinic/study").absolute()
    write(study / "a.csv"), write("two/b.csv"), write("two/c.csv")
    shutil.make_archive(study / "two", "zip", "two")
    (study / "bad.edf").write_text("0" * 300), (study / "notes.pdf").touch()
    (study / "link.csv").symlink_to(study / "a.csv")
    weights = shutil.copy(bundled("checkpoints") / "pls.npz", study.parent)
    common = {"outputs": "default,edf", "method": "pls", "weights": weights}
    table = run([study, study / "typo.csv"], Path("out").absolute(), **common)
    names = ["a.csv", "bad.edf", "two.zip/b.csv", "two.zip/c.csv"]
    assert table["file"].tolist() == [*(f"study/{name}" for name in names), "typo.csv"]
    assert main(["predict", str(study / "a.csv"), *FLAGS, "--out", "one"]) == 0
    for path in (*Path("out").glob("[!.]*"), *Path("out").glob("[!.]*/*"), *Path("one").iterdir()):
        text = b"" if path.is_dir() or path.suffix == ".js" else path.read_bytes()
        assert b"clinic" not in text and Path.cwd().name.encode() not in text, path


def test_a_table_is_taken_as_its_csv():
    frames = [pd.read_csv(write(f"{rate_bpm}.csv", rate_bpm)) for rate_bpm in (10, 20)]
    expected = run("*.csv", None)["median_rate_bpm"].tolist()
    assert run(frames, None)["median_rate_bpm"].tolist() == expected
    for frame in (*frames, frames[0]):
        table = run(frame)
    assert table["median_rate_bpm"].tolist() == expected


def test_a_copied_input_folder_is_the_same_cohort():
    write("in/a.csv", 10), write("in/b.csv", 20), Path("in/notes.pdf").touch()
    run("in"), run(shutil.copytree("in", "backup/in"))
    assert pd.read_csv("out/passed_over.csv")["file"].tolist() == ["in/notes.pdf"]
    assert rates(run(shutil.copytree("in", "in - Copy"))) == {"a": 10, "b": 20}


def test_a_zip_that_is_down_to_one_recording_counts_it_once():
    write("in/a.csv", 10), write("in/b.csv", 20), Path("in/bad.edf").write_text("0" * 300)
    assert len(run(shutil.make_archive("study", "zip", "in"))) == 3
    Path("in/a.csv").unlink(), Path("in/bad.edf").unlink()
    assert rates(run(shutil.make_archive("study", "zip", "in"))) == {"study": 20}


def test_a_users_file_with_our_prefix_stays():
    Path("out").mkdir()
    Path("out/correncoder_summary.csv").write_text("mine")
    run(write("a.csv"))
    assert Path("out/correncoder_summary.csv").read_text() == "mine"


def test_tables_of_packets_or_with_other_names_are_told_apart():
    ppg = simulate(50, 25, 10).ppg
    packets = pd.DataFrame({"ppg": ppg.reshape(-1, 25).tolist()})
    table = run([packets, pd.DataFrame({"ppg": ppg}), pd.DataFrame({"pleth": ppg})], None)
    assert table["median_rate_bpm"].round().tolist() == [10] * 3 and table["file"].is_unique
