"""How the page reads a file and puts uneven frames on a grid, and what its command refuses."""

import json
import subprocess
from datetime import datetime, timedelta

import numpy as np
import pytest

from studies.web_picture import EXAMPLE, example


def call(node, module, function, values):
    """What a JavaScript function returns for each value. It knows the module as `m`."""
    script = f"""
        import * as m from "./page/{module}";
        import {{ readFileSync }} from "node:fs";
        globalThis.Papa = (await import("papaparse")).default;
        const values = JSON.parse(readFileSync(0));
        console.log(JSON.stringify(await Promise.all(values.map({function}))));
    """
    command = [*node, "--input-type=module", "-e", script]
    printed = subprocess.check_output(command, input=json.dumps(values).encode(), cwd=EXAMPLE)
    return json.loads(printed)


def read(node, files):
    function = "bytes => m.readTable(new Blob([Uint8Array.from(bytes)])).catch(e => e.message)"
    return call(node, "table.mjs", function, [list(file) for file in files])


def on_grid(node, time_s, values, fs=30):
    function = f"ps => (g => ps.flatMap(([t, v]) => g.add(t, v ?? NaN)))(new m.Grid({fs}))"
    points = [[t, None if np.isnan(v) else v] for t, v in zip(time_s, values, strict=True)]
    return np.array(call(node, "grid.mjs", function, [points])[0], dtype=float)


def test_a_column_is_read_however_it_was_saved(node):
    files = [
        b"1.5\n-2\nnan\n3e2",
        b"Night 1, left hand\n\nPPG (mV)\r\n1.5\r\n-2\r\n\r\n300\r\n\r\n",
        b'ppg;\r"1.5";\r"-2";\r"";\r"+300.";\r',
        b"1.5\n\n-2\n\nNA\n\n# a remark\n\n300\n",
        "1.5\n−2\n#N/A\n300".encode("utf-8-sig"),
        "ppg\r\n 1.5\t\r\n-2\r\nnull\r\n300".encode("utf-16"),
    ]
    for table in read(node, files):
        assert [column["values"] for column in table["columns"]] == [[1.5, -2, None, 300]]
        assert table["timesS"] is None


def test_a_table_gives_its_columns_and_its_times_in_seconds(node):
    rows = [*range(40), *range(80, 120)]  # 20 Hz, with a gap of 2 s

    def table(header, line):
        return "\n".join([*header, *map(line, rows)]).encode()

    def clock(i):
        return (datetime(2024, 5, 1, 23, 59, 59) + timedelta(seconds=i / 20)).isoformat(" ")

    files = [
        table(["time,ppg"], lambda i: f"{i / 20},{i}.5"),
        table(["A night", "", "Zeit;ppg;"], lambda i: f"{i / 20};{i}.5;".replace(".", ",")),
        table(["ppg,note,Timestamp"], lambda i: f'{i}.5,"a, b",{1_700_000_000_000 + 50 * i}'),
        table(["Time\tppg", "min\tmV"], lambda i: f"{i / 1200}\t{i}.5"),
        table(["datetime,ppg"], lambda i: f"{clock(i)},{i}.5"),
        table(["unix,ppg"], lambda i: f"{1_700_000_000 + i // 20},{i}.5"),
        table(["phone time;sensor time [ns];ppg"], lambda i: f"{i // 10};{i * 5e7:.0f};{i}.5"),
        table([], lambda i: f"  {i / 20}   {i}.5"),
    ]
    for found in read(node, files):
        (column,) = found["columns"]
        assert column["values"] == [i + 0.5 for i in rows]
        np.testing.assert_allclose(found["timesS"], np.array(rows) / 20, atol=1e-6)
    (counted,) = read(node, [table(["time,red,ir"], lambda i: f"{i},1,2")])
    assert [column["name"] for column in counted["columns"]] == ["red", "ir"]
    assert counted["timesS"] is None  # a count of the rows gives no sampling rate


def test_anything_else_is_refused_with_its_line(node):
    files = {
        b"time,ppg\n0,512\n.1,530\n.05,520\n.2,510\n": "out of order",
        b"time,ppg\n0,1\n.001,2\n.002,3\n5,4\n5.001,5\n5.002,6\n": "uneven",
        b"time_s,pulse\n0,70\n1,71\n2,70\n": "too far apart",
        b"0,5\n0,75\n1,25\n1\n": "decimal mark",
        b"1\n2\noff\n3\n": "Line 3 ",
        b"": "No column",
        b"PK\x03\x04\0\0": "no text file",
    }
    for message, words in zip(read(node, files), files.values(), strict=True):
        assert words in message and "correncoder predict" in message


def test_push_refuses_what_is_no_array_of_samples(node):
    wrong = "[512, new DataView(new ArrayBuffer(4)), new ArrayBuffer(4), '512', undefined]"
    stream = "new m.Breathing(null, { fs: 25, state_size: 1 })"
    function = f"i => {stream}.push({wrong}[i]).catch(error => error.message)"
    for message in call(node, "../breathing.mjs", function, list(range(5))):
        assert "array of samples" in message


def test_uneven_frames_give_the_even_signal_and_nan_for_a_stall(node):
    time_s = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.06, 300))
    time_s = time_s[(time_s < 4) | (time_s > 5)] - time_s[0]
    values = np.sin(2 * np.pi * time_s)
    values[50] = np.nan
    found = on_grid(node, [*(1e4 + time_s), 1e4], [*values, 99])  # the last frame is out of order
    middle_s = (np.arange(int(time_s[-1] * 30)) + 0.5) / 30
    stall = np.diff(time_s).argmax()
    is_lost = (middle_s > time_s[stall] - 1 / 60) & (middle_s < time_s[stall + 1] + 1 / 60)
    expected = np.where(is_lost, np.nan, np.sin(2 * np.pi * middle_s))
    np.testing.assert_allclose(found, expected, atol=0.04)


def test_fast_signals_are_averaged_and_a_long_sleep_is_cut_short(node):
    time_s = np.arange(1001) / 1000
    np.testing.assert_allclose(on_grid(node, time_s, np.cos(2 * np.pi * 60 * time_s)), 0, atol=0.01)
    found = on_grid(node, [0, 30_000, 30_000.125], [1, 1, 1], fs=16)
    np.testing.assert_allclose(found, [np.nan] * 300 * 16 + [1, 1])


def test_the_command_says_what_is_missing(tmp_path, monkeypatch, capsys):
    def refusal(*flags):
        with pytest.raises(SystemExit, match="2"):
            main(["--out", str(tmp_path / "out"), *flags])
        return capsys.readouterr().err

    main = example()["main"]
    with example()["open_server"](tmp_path) as server:
        assert server.server_address[0] == "127.0.0.1"
        assert "another with --port" in refusal("--port", str(server.server_port))
    monkeypatch.setitem(main.__globals__, "MODULES", tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "install Node.js" in refusal("--port", "0")
    monkeypatch.setitem(main.__globals__, "find_spec", lambda name: name != "torch")
    assert 'pip install ".[train]"' in refusal("--port", "0")
