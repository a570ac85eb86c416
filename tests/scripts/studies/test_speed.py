import numpy as np
import pytest

import correncoder
from studies.speed import commands, inference, table
from studies.speed.timing import Row, run_command


def test_a_rerun_replaces_only_its_own_rows_and_a_failure_keeps_them(tmp_path, monkeypatch, capsys):
    page = tmp_path / "docs" / "speed.md"
    page.parent.mkdir()
    page.write_text("<!-- table: speed -->\n<!-- end table -->\n")

    def run(**rows):
        for name, row in rows.items():
            monkeypatch.setitem(table.BENCHMARKS, name, lambda *_, row=row: [row])
        return table.main([*rows, "--docs", str(page.parent)])

    assert run(day=Row("long", 31, "s", peak_gb=0.3), hour=Row("a", 9, "ms", "peer", 9)) == 0
    assert run(hour=Row("a", 40, "ms", "peer", 150)) == 0
    assert run(day=None) == 1
    assert page.read_text().splitlines()[3:5] == [
        "| a | 40 ms | peer: 150 ms | 3.75× |",
        "| long | 31 s, 0.30 GB |  |  |",
    ]


def test_every_benchmark_is_in_one_group():
    assert [name for group in table.GROUPS.values() for name in group] == list(table.BENCHMARKS)


@pytest.mark.parametrize("form", ["CSV", "EDF", "WFDB"])
def test_the_benchmarks_files_hold_the_signal(tmp_path, form):
    found = correncoder.read(commands._write(form, tmp_path, 16)[0], fs=125)
    assert np.corrcoef(found.ppg, np.tile(inference.signal(480), 2))[0, 1] > 0.9999


def test_the_benchmark_of_graphs_can_feed_each_shipped_one(tmp_path):
    rows = list(inference.matmul_rate(tmp_path, quick=True))
    assert [row.work.split("`")[1] for row in rows] == ["correncoder", "robust"]


def test_a_commands_memory_is_its_own_and_its_failure_is_raised(tmp_path):
    ballast = np.ones(20_000_000)
    assert run_command("--help", folder=tmp_path)[1] < ballast.nbytes / 2e9
    with pytest.raises(RuntimeError, match="invalid choice"):
        run_command("nonsense", folder=tmp_path)
