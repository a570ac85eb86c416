"""Zip archives, and the limits on what a small file may unpack to."""

import bz2
import gzip
import io
import json
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from correncoder.errors import FileError
from correncoder.io import limits, read
from correncoder.io.formats.archive import unpack
from correncoder.io.text import decode

T = np.arange(1280) / 64


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture
def rows(table, pulse):
    return table("time,ppg", T, pulse(T), name="source/rows.csv").read_bytes()


def test_an_empatica_session(write, pulse):
    bvp = "1600000000.000000\n64.000000\n" + "".join(f"{v:.2f}\n" for v in 50 * pulse(T))
    acc = ", ".join(["1600000000.000000"] * 3) + "\n" + ", ".join(["32.000000"] * 3) + "\n"
    files = {
        "ACC.csv": acc + "1,2,64\n" * 640,
        "BVP.csv": bvp,
        "info.txt": "Files.",
        "tags.csv": "",
    }
    path = write(zipped(files), "session.zip")
    recording = read(path, accel=path)
    assert (recording.source, recording.channel, recording.fs) == ("session.zip", "BVP", 64)
    assert_allclose(recording.ppg, 50 * pulse(T), atol=0.005)
    assert_array_equal(recording.accel[100], [1, 2, 64])


def test_a_record_in_a_zipped_folder(write, pulse):
    counts = np.round(1000 * pulse(T)).astype("<i2")
    files = {
        "a/r.hea": "r 1 64 1280\nr.dat 16 1 16 0 0 0 0 PLETH\n",
        "a/r.dat": counts.tobytes(),
        "__MACOSX/a/._r.hea": "\0\5",
    }
    assert_array_equal(read(write(zipped(files), "r.zip")).ppg, counts)


def test_archives_that_are_no_one_recording(write, rows):
    for content, message in [
        (zipped({"a.csv": rows, "b/c.csv": rows}), "2 recordings, such as a.csv, b/c.csv"),
        (zipped({}), "no recording"),
        (zipped({"a.zip": zipped({"a.csv": rows})}), "inside another"),
        (zipped({"a.csv": rows})[:-30], "cut short"),
    ]:
        with pytest.raises(FileError, match=message):
            read(write(content, "study.zip"))


def test_an_archive_keeps_to_the_size_limit(monkeypatch, write, rows):
    path = write(zipped({"a.csv": rows}), "a.zip")
    monkeypatch.setattr(limits, "MAX_BYTES", len(rows) - 1)
    with pytest.raises(FileError, match="larger than the limit"):
        read(path)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lambda data: zipped({"a": data})])
def test_only_repeated_rows_are_past_the_limit_on_packing(monkeypatch, write, rows, pack):
    monkeypatch.setattr(limits, "PACKING_BYTES", 10_000)
    assert len(read(write(pack(rows))).ppg) == len(T)
    with pytest.raises(FileError, match="250 times its size"):
        read(write(pack(b"1\n" * 200_000)), fs=100)


def test_json_on_one_line_may_be_longer_than_a_tables_line(monkeypatch, write, pulse):
    monkeypatch.setattr(decode, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(decode, "LONGEST_LINE", 10_000)
    samples = pulse(T).tolist()
    assert_array_equal(read(write(json.dumps({"fs": 64, "ppg": samples}))).ppg, samples)
    with pytest.raises(FileError, match="has a line of over"):
        read(write(" ".join(map(str, samples))), fs=64)


def test_names_as_macos_and_powershell_write_them(tmp_path, write, rows):
    decomposed = "Jo\u0308rg".encode()
    content = zipped({"study\\": "", "study\\XXXXXX\\a.csv": rows}).replace(b"XXXXXX", decomposed)
    folder = unpack(write(content, "a.zip"), tmp_path / "out")
    assert (folder / "study/Jörg/a.csv").read_bytes() == rows


def test_nothing_unpacked_stays_behind(monkeypatch, tmp_path, write, rows):
    monkeypatch.setattr("tempfile.tempdir", str(write("", "scratch/own").parent))
    read(write(zipped({"a.csv": rows}), "one.zip"))
    with pytest.raises(FileError, match="2 recordings"):
        read(write(zipped({"a.csv": rows, "b.csv": rows}), "two.zip"))
    assert [path.name for path in (tmp_path / "scratch").iterdir()] == ["own"]
