"""Corners of the formats' definitions, in which their libraries need help."""

import bz2
import io
import json
import re
import sys
from datetime import datetime

import edfio
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from correncoder.errors import FileError, InputWarning, SamplingRateError
from correncoder.io import read

T = np.arange(2000) / 100
SIGNAL = "1000/NU 16 0 0 0 0 PLETH\n"


@pytest.fixture
def counts(pulse):
    return np.round(1000 * pulse(T)).astype("<i2")


def test_parquet_range_index(tmp_path, pulse):
    index = pd.RangeIndex(0, 20_000, 10, name="time_ms")
    pd.DataFrame({"ppg": pulse(T)}, index).to_parquet(tmp_path / "a.parquet")
    assert pq.read_schema(tmp_path / "a.parquet").names == ["ppg"]
    assert read(tmp_path / "a.parquet").fs == 100


def test_parquet_dates_as_string_views(tmp_path, pulse):
    dates = pa.array([f"2024-03-14 22:30:{t:06.3f}" for t in T], pa.string_view())
    try:
        pq.write_table(pa.table({"time": dates, "ppg": pulse(T)}), tmp_path / "a.parquet")
    except pa.ArrowNotImplementedError:
        pytest.skip("this pyarrow writes no string views")
    recording = read(tmp_path / "a.parquet")
    assert (recording.fs, str(recording.start_time)) == (100, "2024-03-14 22:30:00")


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_any_level(write, counts, level):
    content = bz2.compress("\n".join(map(str, counts)).encode(), level)
    assert_array_equal(read(write(content), fs=100).ppg, counts)


@pytest.fixture
def edf(pulse):
    file = io.BytesIO()
    edfio.Edf([edfio.EdfSignal(pulse(T), 100, label="Pleth")]).write(file)
    return file.getvalue()


@pytest.mark.parametrize("padding", [bytes(50), bytes(20_001), b"\xff" * 4000], ids=len)
def test_edf_padding_is_no_signal(write, edf, pulse, padding):
    assert_allclose(read(write(edf + padding)).ppg, pulse(T), atol=1e-4)


def test_edf_whose_count_was_never_brought_up_to_date(write, edf):
    assert read(write(edf[:236] + b"-1      " + edf[244:])).duration_s == 20
    with pytest.warns(InputWarning, match="more records than its header says"):
        assert read(write(edf[:236] + b"1       " + edf[244:])).duration_s == 20


@pytest.mark.parametrize("segments", [("a_1 2000", "~ 500"), ("~ 500", "a_1 2000")])
def test_wfdb_gap_in_a_fixed_layout(write, counts, segments):
    write(counts.tobytes(), "a_1.dat")
    write(f"a_1 1 100 2000\na_1.dat 16 {SIGNAL}", "a_1.hea")
    path = write("\n".join(["a/3 1 100 4500", *segments, "a_1 2000"]), "a.hea")
    gap_at = 2000 * segments.index("~ 500")
    assert_array_equal(read(path).ppg, np.insert(np.tile(counts / 1000, 2), gap_at, [np.nan] * 500))


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        (f"a 2 100 2000\n~ 0 200 16 0 0 0 0 II\na.dat 16 {SIGNAL}", "ascii"),
        (f"a 2 100\n~ 0\na.dat 16 {SIGNAL}", "ascii"),
        (f"a 1 100 0\na.dat 16 {SIGNAL}", "ascii"),
        (f"a 1 100 2000\na.dat 16x1 {SIGNAL}", "utf-16"),
    ],
    ids=["null signal", "null signal and no length", "length 0", "UTF-16"],
)
def test_wfdb_headers(write, counts, header, encoding):
    write(counts.tobytes(), "a.dat")
    recording = read(write(header.encode(encoding), "a.hea"))
    assert (recording.fs, recording.channel) == (100, "PLETH")
    assert_array_equal(recording.ppg, counts / 1000)


@pytest.mark.parametrize("day", ["14/03/2024", "03/14/2024", "2024-03-14"])
def test_wfdb_dates(write, counts, day):
    write(counts.tobytes(), "a.dat")
    recording = read(write(f"a 1 100 2000 10:02:03.25 {day}\na.dat 16 {SIGNAL}", "a.hea"))
    assert recording.start_time == datetime(2024, 3, 14, 10, 2, 3, 250_000)


def test_wfdb_differences_are_summed_from_the_start(write, pulse):
    counts = np.round(300 * pulse(np.arange(2**20 + 5000) / 100))
    write(np.diff(counts, prepend=0).astype("i1").tobytes(), "a.dat")
    recording = read(write(f"a 1 100 {len(counts)}\na.dat 8 {SIGNAL}", "a.hea"))
    assert_array_equal(recording.ppg, counts / 1000)


def test_matlab_73_struct_arrays_and_cells(tmp_path, pulse):
    with h5py.File(tmp_path / "a.mat", "w") as file:

        def references(name, values, kind=None):
            stored = [
                file.create_dataset(f"#refs#/{name}{i}", data=v) for i, v in enumerate(values)
            ]
            for item in stored if kind else ():
                item.attrs["MATLAB_class"] = np.bytes_(kind)
            return file.create_dataset(name, None, h5py.ref_dtype, [[item.ref] for item in stored])

        references("runs/ppg", [pulse(T)[None], pulse(T[::2])[None]])
        references("runs/fs", [[[100.0]], [[50.0]]])
        file["monitor/data"], file["monitor/fs"] = [T % 1, pulse(T)], [[100.0]]
        letters = [np.array([[ord(letter)] for letter in name]) for name in ("ABP", "Pleth")]
        references("monitor/labels", letters, "char").attrs["MATLAB_class"] = np.bytes_("cell")
    for channel, fs in [("runs/0/ppg", 100), ("runs/1/ppg", 50), ("Pleth", 100)]:
        recording = read(tmp_path / "a.mat", channel=channel)
        assert recording.fs == fs
        assert_array_equal(recording.ppg, pulse(T[:: 100 // fs]))


@pytest.mark.parametrize("labels", [None, [*(f"E{i}" for i in range(69)), "Pleth"]], ids=bool)
def test_a_pulse_in_an_eeglab_struct(tmp_path, pulse, labels):
    noise = np.random.default_rng(0).normal(size=(69 if labels else 2, len(T)))
    struct = {"data": np.vstack([noise, pulse(T)]), "srate": 100}
    if labels:
        struct["chanlocs"] = np.array([(label,) for label in labels], [("labels", object)])
    savemat(tmp_path / "a.mat", {"EEG": struct})
    recording = read(tmp_path / "a.mat")
    assert (recording.fs, recording.channel) == (100, "Pleth" if labels else "EEG 2")
    assert_array_equal(recording.ppg, pulse(T))


def test_bids_start_time(write, counts):
    write('{"SamplingFrequency": 100, "StartTime": -22.3, "Columns": ["cardiac"]}', "a_physio.json")
    assert read(write("\n".join(map(str, counts)), "a_physio.tsv")).start_offset_s == -22.3


def test_capnobase_with_tabs(write, counts):
    write('"case_id"\tsamplingrate_co2\tsamplingrate_pleth\n"0009"\t300\t100\n', "0009_param.tab")
    path = write("co2_y\tpleth_y\n" + "".join(f"1\t{x}\n" for x in counts), "0009_signal.tab")
    assert read(path).fs == 100


@pytest.mark.parametrize("length", [200, 300])
def test_edf_cut_in_its_header(write, edf, length):
    with pytest.raises(FileError, match="its header is incomplete"):
        read(write(edf[:length]))


def test_edf_records_without_a_duration(write, edf):
    path = write(edf[:244] + b"0       " + edf[252:])
    with pytest.raises(SamplingRateError, match="no duration"):
        read(path)
    assert read(path, fs=100).duration_s == 20


@pytest.mark.parametrize(
    ("about", "day", "year"),
    [
        (b"Startdate 04-MAR-2121 X", b"04.03.yy", 2121),
        (b"Startdate 04-MAR-21 X", b"04.03.21", 2021),
        (b"", b"04.03.85", 1985),
    ],
)
def test_edf_years(write, edf, about, day, year):
    content = edf[:88] + about.ljust(80) + day + b"23.59.50" + edf[184:]
    assert read(write(content)).start_time == datetime(year, 3, 4, 23, 59, 50)


def test_edf_plus_whose_records_keep_no_time(write, pulse):
    file = io.BytesIO()
    edfio.Edf([edfio.EdfSignal(pulse(T), 100, label="Pleth")], annotations=()).write(file)
    content = re.sub(rb"\+\d+\x14\x14", lambda match: bytes(len(match[0])), file.getvalue())
    assert_allclose(read(write(content)).ppg, pulse(T), atol=1e-4)
    with pytest.warns(InputWarning, match="when it was paused"):
        assert read(write(content.replace(b"EDF+C", b"EDF+D"))).duration_s == 20


@pytest.mark.parametrize(("storage", "dtype", "zero"), [(16, "<i2", 0), (80, "u1", 128)])
def test_wfdb_cut_short(write, pulse, storage, dtype, zero):
    counts = np.round(50 * pulse(T))
    write((np.repeat(counts, 2) + zero).astype(dtype).tobytes()[:-1], "a.dat")
    lines = "".join(f"a.dat {storage} 1 8 0 0 0 0 {name}\n" for name in ("PLETH", "RESP"))
    with pytest.warns(InputWarning, match="1,999 of its 2,500"):
        assert_array_equal(read(write("a 2 100 2500\n" + lines, "a.hea")).ppg, counts[:-1])


def test_wfdb_skew_past_the_samples(write):
    write(bytes(4000), "a.dat")
    with pytest.raises(FileError, match="shifts a signal by 900,000,000"):
        read(write("a 1 100 2000\na.dat 16:900000000 1 16 0 0 0 0 PLETH\n", "a.hea"))


def test_a_librarys_words_stay_out_of_the_message(write):
    with pytest.raises(FileError, match=r"^a\.hea cannot be read as WFDB: it may be damaged"):
        read(write("a one 100\n", "a.hea"))


def test_a_library_that_fails_to_load_is_no_damaged_file(monkeypatch, write):
    monkeypatch.syspath_prepend(write("raise TypeError", "broken/wfdb.py").parent)
    for module in ("wfdb", "correncoder.io.formats.wfdb_record"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    write(bytes(3000), "a.dat")
    with pytest.raises(FileError, match="needs the package wfdb, which fails to load"):
        read(write("a 1 100 2000\na.dat 212 1 12 0 0 0 0 PLETH\n", "a.hea"))


@pytest.mark.parametrize("row", [0, 3, 1000, 1999])
def test_a_quoted_line_break_costs_no_sample(table, pulse, row):
    notes = ['"rest,\n12 ""deep"" breaths\n3"' if i == row else "rest" for i in range(2000)]
    assert_array_equal(read(table('time,note,"PPG\n(V)"', T, notes, pulse(T))).ppg, pulse(T))


def test_a_philips_log_suggests_its_rates(write, pulse):
    rows = "".join(f"0 0  0 0  {1000 * v:.0f} 5  0 0 0 0000\n" for v in pulse(T))
    with pytest.raises(SamplingRateError, match=r"496 Hz .* 500"):
        read(write("## Release r32\n# v1raw v2raw  v1 v2  ppu resp  gx gy gz mark\n" + rows))


@pytest.mark.parametrize(("key", "name"), [("wave-name", "Pleth wave"), ("what", "Pleth")])
def test_json_packets_of_several_waves(write, pulse, ecg, key, name):
    packets = [
        {"time": 1.7e9 + second, key: label, "data": wave(second + np.arange(fs) / fs).tolist()}
        for second in range(20)
        for label, wave, fs in (("II", ecg, 250), (name, pulse, 100))
    ]
    assert_allclose(read(write(json.dumps(packets))).ppg, pulse(T), atol=1e-9)
