import gzip
import io
import json
import os
import pickle
import subprocess
import sys
from datetime import date, datetime, time, timedelta

import edfio
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from correncoder.errors import ChannelError, FileError, InputWarning, SamplingRateError
from correncoder.io import find_recordings, limits, read

T = np.arange(2000) / 100
START = datetime(2024, 3, 14, 22, 30)
with_wfdb = pytest.mark.filterwarnings("ignore:The inplace keyword")


@with_wfdb
@pytest.mark.parametrize(("fmt", "start"), [("16", None), ("16", START), ("212", None)])
def test_wfdb_as_its_library_reads_it(tmp_path, pulse, ecg, fmt, start):
    import wfdb

    signals = np.column_stack([ecg(T), 5 + pulse(T), np.sin(T)])
    signals[300:400, 1] = np.nan
    options = {"fmt": [fmt] * 3, "base_datetime": start, "write_dir": str(tmp_path)}
    wfdb.wrsamp("a", 100, ["mV"] * 3, ["II", "PLETH", "RESP"], signals, **options)
    expected = wfdb.rdrecord(str(tmp_path / "a")).p_signal
    for name in ("a", "a.hea", "a.dat"):
        recording = read(tmp_path / name, reference="resp")
        assert (recording.fs, recording.channel, recording.start_time) == (100, "PLETH", start)
        assert_allclose([recording.ppg, recording.reference], expected.T[1:], rtol=1e-12)
    (tmp_path / "a.dat").unlink()
    with pytest.raises(FileError, match=r"needs its samples in a\.dat"):
        read(tmp_path / "a.hea")


@with_wfdb
def test_wfdb_segments_with_a_hole(write, pulse):
    counts = np.round(1000 * pulse(T)).astype("<i2")
    signal = "16 1000/NU 16 0 0 0 0 PLETH\n"
    write(counts.tobytes(), "a_1.dat")
    write(f"a_1 1 100 2000\na_1.dat {signal}", "a_1.hea")
    write(f"a_layout 1 100 0\n~ {signal}", "a_layout.hea")
    path = write("a/4 1 100 4500\na_layout 0\na_1 2000\n~ 500\na_1 2000\n", "a.hea")
    assert_allclose(read(path).ppg, np.r_[counts, np.full(500, np.nan), counts] / 1000)
    assert find_recordings(path.parent) == [path]


@with_wfdb
def test_wfdb_default_rate_is_not_assumed(write, pulse):
    write(np.round(1000 * pulse(T)).astype("<i2").tobytes(), "a.dat")
    with pytest.raises(SamplingRateError, match="--fs"):
        read(write("a 1\na.dat 16 1000/NU 16 0 0 0 0 PLETH\n", "a.hea"))


@pytest.fixture
def edf(pulse, ecg):
    signals = [
        edfio.EdfSignal(ecg(np.arange(4000) / 200), 200, label="ECG"),
        edfio.EdfSignal(pulse(T), 100, label="Pleth"),
        edfio.EdfSignal(np.sin(T[::4]), 25, label="Thor"),
    ]
    about = edfio.Recording(startdate=date(2024, 3, 14))
    buffer = io.BytesIO()
    edfio.Edf(signals, recording=about, starttime=time(22, 30), annotations=()).write(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_edf_with_a_rate_for_each_signal(write, edf, pulse, pack):
    recording = read(write(pack(edf), "night.edf"), reference="thor")
    assert (recording.fs, recording.channel, recording.start_time) == (100, "Pleth", START)
    assert_allclose(recording.ppg, pulse(T), atol=1e-4)
    assert_allclose(recording.reference[:-4], np.sin(T[:-4]), atol=1e-3)


def test_discontinuous_edf(write, edf, pulse):
    edf = edf.replace(b"EDF+C", b"EDF+D")
    for second in range(10, 20):
        edf = edf.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 30))
    expected = np.insert(pulse(T), 1000, np.full(3000, np.nan))
    assert_allclose(read(write(edf, "night.edf")).ppg, expected, atol=1e-4)


def test_edf_annotations_count_from_the_first_sample(tmp_path, pulse):
    marks = [(1.5, 10.0, "rest"), (12.0, None, "Übung"), (12.0, 3.25, "walk")]
    edfio.Edf(
        [edfio.EdfSignal(pulse(T), 100, label="Pleth")],
        starttime=time(22, 30, 0, 250_000),
        annotations=[edfio.EdfAnnotation(*mark) for mark in marks],
    ).write(tmp_path / "a.edf")
    assert read(tmp_path / "a.edf").annotations == tuple((s, d or 0, t) for s, d, t in marks)


def test_edf_cut_short(write, edf, pulse):
    with pytest.warns(InputWarning, match="cut short"):
        assert_allclose(read(write(edf[:-100], "night.edf")).ppg, pulse(T)[:1900], atol=1e-4)


@pytest.mark.parametrize(
    "variables",
    [
        lambda x, e: {"ppg": x, "Fs": 100},
        lambda x, e: {"t": T, "y": x},
        lambda x, e: {"data": np.column_stack([T, e, x])},
        lambda x, e: {"data": np.array([e, x]), "srate": 100},
        lambda x, e: {"ecg": e.repeat(5), "fs_ecg": 500, "bvp": x, "fs": 100},
        lambda x, e: {"data": {"ekg": {"v": e, "fs": 500}, "ppg": {"v": x, "fs": 100}}},
        lambda x, e: {"data": np.c_[-x, x], "labels": ["ABP", "PPG"], "isi": 10, "isi_units": "ms"},
    ],
)
def test_matlab_layouts(tmp_path, pulse, ecg, variables):
    savemat(tmp_path / "a.mat", variables(pulse(T), ecg(T)))
    recording = read(tmp_path / "a.mat")
    assert recording.fs == 100
    assert_array_equal(recording.ppg, pulse(T))


def test_a_wrong_type_code_does_not_crash_the_process(tmp_path, write):
    savemat(tmp_path / "a.mat", {"ppg": T})
    data = bytearray((tmp_path / "a.mat").read_bytes())
    data[-T.nbytes - 8] = 200
    with pytest.raises(FileError, match="malformed"):
        read(write(bytes(data), "a.mat"), fs=100)


def test_matlab_73(tmp_path, pulse):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["rec/ppg"], file["rec/fs"], file["rec/resp"] = pulse(T)[None], [[100.0]], T[::2]
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    recording = read(tmp_path / "a.mat")
    assert (recording.fs, recording.format) == (100, "MATLAB v7.3")
    assert_array_equal(recording.ppg, pulse(T))
    with pytest.raises(ChannelError, match="no rate of its own"):
        read(tmp_path / "a.mat", reference="resp")


def test_numpy(tmp_path, pulse):
    np.save(tmp_path / "a.npy", pulse(T))
    np.save(tmp_path / "b.npy", np.rec.fromarrays([T, pulse(T)], names="time,ir"))
    np.savez_compressed(tmp_path / "c.npz", signal=pulse(T), fs=100)
    for name, fs in [("a.npy", 100), ("b.npy", None), ("c.npz", None)]:
        recording = read(tmp_path / name, fs=fs)
        assert recording.fs == 100
        assert_array_equal(recording.ppg, pulse(T))


def test_no_pickle_is_loaded(tmp_path, write):
    class Witness:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "loaded"),)

    np.save(tmp_path / "a.npy", np.array([Witness()]))
    np.savez(tmp_path / "b.npz", ppg=np.array([Witness()]))
    for path in (tmp_path / "a.npy", tmp_path / "b.npz", write(pickle.dumps(Witness()), "c.npy")):
        with pytest.raises(FileError, match="pickle"):
            read(path, fs=100)
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize("as_text", [False, True])
def test_parquet_with_a_time_index(tmp_path, pulse, as_text):
    values = np.where((T > 3) & (T < 5), np.nan, pulse(T))
    index = pd.date_range(START, periods=len(T), freq="10ms")
    frame = pd.DataFrame({"who": "a", "PPG": values}, index.astype(str) if as_text else index)
    frame.to_parquet(tmp_path / "a.parquet")
    recording = read(tmp_path / "a.parquet")
    assert (recording.fs, recording.start_time) == (100, START)
    assert_array_equal(recording.ppg, values)


def test_workbook_with_a_cover_sheet(tmp_path, pulse):
    book = openpyxl.Workbook()
    book.active.append(["PPG study", 2024])
    sheet = book.create_sheet("data")
    for row in (["Subject 3"], [], [None, "Time", "PPG"]):
        sheet.append(row)
    for t, x in zip(T, pulse(T), strict=True):
        sheet.append([None, START + timedelta(seconds=t), x])
    book.save(tmp_path / "a.xlsx")
    recording = read(tmp_path / "a.xlsx")
    assert (recording.fs, recording.channel, recording.start_time) == (100, "PPG", START)
    assert_allclose(recording.ppg, pulse(T))


def test_bids_sidecars_are_inherited(write, pulse):
    rows = "".join(f"{-x}\t{x}\n" for x in pulse(T))
    path = write(gzip.compress(rows.encode()), "sub-1/func/sub-1_task-rest_physio.tsv.gz")
    with pytest.raises(SamplingRateError, match=r"_physio\.json"):
        read(path)
    about = {"SamplingFrequency": 80, "Columns": ["respiratory", "cardiac"]}
    write(json.dumps(about), "task-rest_physio.json")
    write('{"SamplingFrequency": 20}', "sub-1/func/sub-1_task-other_physio.json")
    assert read(path).fs == 80
    write('{"SamplingFrequency": 100}', "sub-1/func/sub-1_task-rest_physio.json")
    recording = read(path)
    assert (recording.fs, recording.channel) == (100, "cardiac")
    assert_array_equal(recording.ppg, pulse(T))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"%PDF-1.7", "PDF"),
        (b"\x89PNG\r\n", "picture"),
        (b"<!DOCTYPE html>", "web page"),
        (b'{"ppg": [1]}', "JSON"),
        (b"PK\x03\x04", "zip archive"),
        (bytes(range(256)), "binary file"),
        (b"time,ppg\n", "no table of numbers"),
        (b"PAR1 and no more", "cannot be read as Parquet"),
        (gzip.compress(b"1\n2\n" * 999)[:-12], "cut short"),
    ],
    # Not the bytes: gzip stamps them with the time, and parallel workers must agree on ids.
    ids=lambda value: value if isinstance(value, str) else "file",
)
def test_files_of_the_wrong_kind(write, content, message):
    with pytest.raises(FileError, match=message):
        read(write(content), fs=100)


def test_no_such_file(tmp_path):
    with pytest.raises(FileError, match="no file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(FileError, match="is a folder"):
        read(tmp_path)


def test_headers_past_the_limit_are_refused_unread(tmp_path, write):
    write("a 1 125 5000000000\na.dat 16 1/NU 16 0 0 0 0 PLETH\n", "a.hea")
    with (tmp_path / "b.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (5 * 10**9,)}
        np.lib.format.write_array_header_1_0(file, header)
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.create_dataset("ppg", (5 * 10**9,), "f8", chunks=(1024,))
    for name in ("a.hea", "b.npy", "c.h5"):
        with pytest.raises(FileError, match="over the limit of 1,000,000,000"):
            read(tmp_path / name, fs=125)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_SAMPLES"])
def test_limits_hold_for_what_a_file_unpacks_to(monkeypatch, write, limit):
    monkeypatch.setattr(limits, limit, 5000)
    with pytest.raises(FileError, match="limit"):
        read(write(gzip.compress(b"1\n2\n" * 9999)), fs=100)


def test_common_files_need_no_slow_imports(write, table, edf, pulse):
    clock = [f"10:00:{t:05.2f}" for t in T]
    paths = [table("time,ppg", clock, pulse(T)), write(edf, "a.edf")]
    code = (
        "import sys; from correncoder.io import read; [read(path) for path in sys.argv[1:]]; "
        "print([name for name in ('pandas', 'scipy', 'wfdb') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code, *paths], text=True).strip() == "[]"


def test_find_recordings(tmp_path, write):
    recordings = [
        "a.hea",
        "b/BVP.csv",
        "b/night.CSV.gz",
        "c/rate.csv",
        "c/x_physio.tsv.gz",
        "d.edf",
    ]
    others = ["a.dat", "README.txt", ".x.csv", ".git/x.csv", "~$x.xlsx", "b/ACC.csv", "x.pdf"]
    for name in [*recordings, *others, "c/x_physio.json", "c/x_events.tsv", "out/waveform.csv"]:
        write("a 1 100\na.dat 16\n", name)
    write("start_s,end_s,rate_bpm,confidence,reliable\n", "out/rate.csv")
    assert find_recordings(tmp_path) == [tmp_path / name for name in recordings]
