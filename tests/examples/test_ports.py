"""The JavaScript example gives the test vectors that the export wrote."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
WEB = ROOT / "examples" / "web"


def run(command, text=""):
    return subprocess.run(command, input=text, capture_output=True, text=True, cwd=WEB, timeout=300)


@pytest.fixture(scope="module")
def javascript(node):
    return [*node, WEB / "cli.mjs"]


@pytest.fixture(scope="module")
def vectors(site):
    """The graph's metadata, its input as text, and its expected outputs."""
    file = site / "breathing.vectors.csv"
    info = json.loads(file.read_text().partition("\n")[0].removeprefix("#"))
    ppg, expected = np.hsplit(np.loadtxt(file, delimiter=",", skiprows=2), [info["fs"]])
    assert np.isnan(ppg).any() and set(expected[:, 2]) == {0, 1}  # lost samples; `reliable`
    return info, "".join(f"{sample}\r\n" for sample in ppg.flat), expected


def assert_vectors(results, info, expected):
    names = "rate_bpm confidence reliable reason pulse_bpm irregular_pulse waveform breath_starts"
    names += " has_signal paused"
    coded = [result | {"reason": info["reasons"].index(result["reason"])} for result in results]
    found = [np.hstack([row[name] for name in names.split()]).astype(float) for row in coded]
    np.testing.assert_allclose(found, expected, atol=0.01, rtol=0)
    ends_s = np.arange(1, len(expected) + 1) - info["delay_s"]
    assert [result["end_s"] for result in results] == ends_s.tolist()


def test_javascript_gives_the_vectors(javascript, site, vectors):
    info, text, expected = vectors
    done = run([*javascript, site / "breathing.onnx"], text + "1\n")
    assert (done.returncode, done.stderr) == (0, "")
    assert_vectors(list(map(json.loads, done.stdout.splitlines())), info, expected)


def test_two_streams_take_packets_that_nobody_awaits_in_one_reused_buffer(node, site, vectors):
    script = """
        import { readFileSync } from "node:fs";
        import { Breathing } from "./breathing.mjs";
        const first = await Breathing.open(readFileSync(process.argv[1]));
        const streams = [first, first.newStream()], pending = [[], []], packet = [];
        const samples = readFileSync(0, "utf8").trim().split("\\n").map(Number);
        for (let size = 0; samples.length; size += 7) {
          packet.splice(0, Infinity, ...samples.splice(0, size).map(x => isNaN(x) ? null : x));
          streams.forEach((stream, i) => pending[i].push(stream.push(packet)));
        }
        for (const calls of pending) console.log(JSON.stringify((await Promise.all(calls)).flat()));
    """
    info, text, expected = vectors
    done = run([*node, "--input-type=module", "-e", script, site / "breathing.onnx"], text)
    first, second = map(json.loads, done.stdout.splitlines())
    assert first == second
    assert_vectors(first, info, expected)


def test_bad_input_gets_a_sentence(javascript, site):
    for arguments, text, words in [
        ([], "", "usage"),
        (["absent.onnx"], "", "absent.onnx"),
        ([ROOT / "checkpoints" / "correncoder.onnx"], "", "--live HZ"),
        ([site / "breathing.onnx"], "1.5\nNaN\n0,25\n", "Line 3 is not one number"),
    ]:
        done = run([*javascript, *arguments], text)
        assert (done.returncode, done.stdout) == (2, "")
        assert words in done.stderr and len(done.stderr.splitlines()) == 1
