import gzip
import io
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from correncoder.errors import FileError, InputWarning, SamplingRateError
from correncoder.io import read
from correncoder.io.text import decode

T = np.arange(1000) / 50


@pytest.fixture
def ppg(pulse):
    return np.round(1000 + 200 * pulse(T), 2)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time (s)   IR count", "{t:8.2f} {x:10.2f}"),
        ("Time (s) PPG (mV)", "{t} {x}"),
        ("# time,ppg", "{t},{x}"),
        ("time|ppg", "{t} | {x}"),
        ("time,\tppg", "{t},\t{x}"),
        ('"time","ppg"', '"{t}","{x}"'),
        ("time;ppg", "{t};{x:,}"),
        ("time,ppg,note", "{t},{x},sitting still"),
        ("time,ppg,event", "{t},{x}"),
        ("time ppg", "{i} {t} {x}"),
        ("", "({t}, {x})"),
        ("", "b'{t},{x}\\r\\n'"),
        ('"time,ppg"', '"{t},{x}"'),
        ("", " t[{t}] IR[{x}] G[0]"),
        ("Samples\t1000\nX_Value\tVoltage\tComment", "{t}\t{x}"),
        ("t,Real Time PPG", "{t},{x}"),
        ("0,1", "{t},{x}"),
        ("dev,dev\nTimestamp,PPG\nCAL,CAL\ns,mV", "{t},{x}"),
        ("Initializing...", "t={t}, IR={x}, BPM=72"),
        ("", "10:15:{t:06.3f} -> {x}"),
        ("date time ppg", "2024-03-01 10:15:{t:06.3f} {x}"),
        ("'Elapsed time','PLETH'\n'hh:mm:ss.mmm','NU'", "'0:{t:06.3f}',{x}"),
        ("Interval=\t0.02 s\nChannelTitle=\tPPG\nRange=\t2.000 V", "{t}\t{x}"),
    ],
)
def test_shapes_of_tables(write, ppg, header, row):
    rows = [row.format(i=i, t=t, x=x) for i, (t, x) in enumerate(zip(T, ppg, strict=True))]
    recording = read(write("\n".join([header, *rows])))
    assert recording.fs == 50
    assert_array_equal(recording.ppg, ppg)


@pytest.mark.parametrize(
    "line",
    [
        "# Sampling rate: 50 Hz",
        "Sample Rate (Hz),50",
        "fs=50",
        "% sampling_frequency = 0.05 kHz",
        "Finger PPG at 50 Hz\nLow-pass filter 20 Hz",
        "ECG sampling rate: 500\nPPG sampling rate: 50",
        "Sampling interval: 20 ms",
        "20 msec/sample",
    ],
)
def test_rate_above_the_table(table, ppg, line):
    recording = read(table("red,ir", ppg, ppg, above=line + "\n"))
    assert recording.fs == 50
    assert_array_equal(recording.ppg, ppg)


@pytest.mark.parametrize("line", ["Heart rate: 72", "Notch filter: 50 Hz", "fs=50\nfs=100"])
def test_other_numbers_are_no_rate(table, ppg, line):
    with pytest.raises(SamplingRateError, match="--fs"):
        read(table("ppg", ppg, above=line + "\n"))


@pytest.mark.parametrize("header", ["", "ppg\n"])
@pytest.mark.parametrize("digits", [1, 3])
def test_one_column_with_decimal_commas(write, ppg, header, digits):
    values = np.round(ppg / 7, digits)
    path = write(header + "\n".join(map(str, values)).replace(".", ","))
    assert_array_equal(read(path, fs=50).ppg, values)


def test_two_columns_of_counts_are_not_one_decimal(table, ppg):
    counts = ppg.astype(int)
    assert_array_equal(
        read(table("", counts, counts + 9), fs=50).ppg_channels.T, [counts, counts + 9]
    )


@pytest.mark.parametrize("mark", [",", "."])
def test_marks_between_thousands(write, ppg, mark):
    counts = ppg.astype(int)
    text = "ms;ppg\n" + "".join(f"{20 * i:,};{x:,}\n" for i, x in enumerate(counts))
    recording = read(write(text.replace(",", mark)))
    assert recording.fs == 50
    assert_array_equal(recording.ppg, counts)


def test_a_start_stamp_is_no_sample_and_the_next_line_no_rate(write, ppg):
    samples = np.round(64 + 20 * ppg)
    path = write("".join(f"{x:.0f},\n" for x in [1_700_000_000, *samples]))
    assert_array_equal(read(path, fs=50).ppg, samples)
    with pytest.raises(ValueError, match="--fs"):
        read(path)


def test_commas_with_two_meanings_are_refused(write, ppg):
    text = "time,ppg\n" + "".join(f"{t:.2f},{x:.2f}\n" for t, x in zip(T, ppg, strict=True))
    with pytest.raises(FileError, match="semicolons"):
        read(write(text.replace(".", ",")))


@pytest.mark.parametrize("delimiter", [",", ", ", " ", "\t"])
def test_samples_along_a_line(write, ppg, delimiter):
    assert_array_equal(read(write(delimiter.join(map(str, ppg))), fs=50).ppg, ppg)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "inf", '""'])
@pytest.mark.parametrize("timed", [True, False])
def test_missing_cells_keep_their_place(table, ppg, cell, timed):
    cells = [cell if 300 <= i < 400 else x for i, x in enumerate(ppg)]
    ppg[300:400] = np.nan
    path = table("time,ppg", T, cells) if timed else table("ppg", cells)
    assert_array_equal(read(path, fs=50).ppg, ppg)


def test_unreadable_cells_are_missing_and_named(table, ppg):
    cells = ["ERR" if 300 <= i < 400 else x for i, x in enumerate(ppg)]
    ppg[300:400] = np.nan
    with pytest.warns(InputWarning, match="100 of 1,000 cells.*'ERR'"):
        assert_array_equal(read(table("time,ppg", T, cells)).ppg, ppg)


def test_scattered_empty_lines_in_one_column_are_reported(table, ppg):
    cells = ["" if i % 20 == 10 else x for i, x in enumerate(ppg)]
    with pytest.warns(InputWarning, match="50 empty lines"):
        read(table("ppg", cells), fs=50)


@pytest.mark.parametrize("tail", ["20.0", "20.0,", "20.0,10", "Stopped by user", "mean,1000.2\n"])
def test_a_broken_last_line_is_no_sample(write, table, ppg, tail):
    recording = read(write(table("time,ppg", T, ppg).read_text() + tail))
    assert_array_equal(recording.ppg[np.isfinite(recording.ppg)], ppg)


def test_remarks_and_a_repeated_header_among_the_rows(write, table, ppg):
    lines = table("red,ir", ppg, ppg).read_text().splitlines()
    lines[500:500] = ["# marker 1,5", "red,ir", 'said "stop', ""]
    assert_array_equal(read(write("\n".join(lines)), fs=50).ppg, ppg)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_block_edges_change_nothing(monkeypatch, write, ppg, end, encoding):
    monkeypatch.setattr(decode, "BLOCK_BYTES", 9001)
    values = np.tile(ppg, 8)
    values[np.arange(len(values)) % 700 > 600] = np.nan
    text = end.join(["ppg", *("" if np.isnan(x) else str(x) for x in values)])
    assert_array_equal(read(write(text.encode(encoding)), fs=50).ppg, values)


@pytest.mark.parametrize("page", ["cp1252", "utf-16-le", "utf-32"])
def test_code_pages(write, ppg, page):
    name = "Fingerfühler µV"
    text = "\n".join([name, *map(str, ppg)])
    assert read(write(text.encode(page)), fs=50).channel == name


def test_gzip_on_standard_input(monkeypatch, table, ppg):
    data = gzip.compress(table("time,ppg", T, ppg).read_bytes())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    recording = read("-")
    assert (recording.fs, recording.source) == (50, "standard input")
    assert_array_equal(recording.ppg, ppg)


@pytest.mark.parametrize("start", ["1680686620.000000", "2023-04-05 09:23:40+00:00"])
def test_start_and_rate_in_the_first_rows(table, ppg, start):
    recording = read(table("", [start, "50.000000", *ppg], name="BVP.csv"))
    assert (recording.channel, recording.fs) == ("BVP", 50)
    assert recording.start_time == datetime(2023, 4, 5, 9, 23, 40, tzinfo=UTC)
    assert_array_equal(recording.ppg, ppg)


def test_names_listed_above_the_table(table, ppg, ecg):
    above = "a.acq\n20 msec/sample\n2 channels\nECG100C\nmV\nPPG100C\nVolts\n"
    recording = read(table("min,CH1,CH2\n,1000,1000", T / 60, ecg(T), ppg, above=above))
    assert (recording.channel, recording.fs) == ("PPG100C", 50)
    assert_allclose(recording.ppg, ppg)


@pytest.mark.parametrize(
    ("header", "row", "other"),
    [
        ("time,sensor,value", "{t},PPG,{x}", "{t},ECG,3"),
        ("", "E4_Bvp {t} {x}", "E4_Acc {t} 1 2 3"),
    ],
)
def test_rows_that_name_their_sensor(write, ppg, header, row, other):
    rows = [f"{row}\n{other}".format(t=t, x=x) for t, x in zip(T, ppg, strict=True)]
    recording = read(write("\n".join([header, *rows])))
    assert recording.fs == 50
    assert_array_equal(recording.ppg, ppg)


@pytest.mark.parametrize("cell", ["#DIV/0!", "approx 0"])
def test_a_bad_cell_in_the_first_row_costs_no_sample(table, ppg, cell):
    assert_array_equal(read(table("time,red,ir", [cell, *T[1:]], ppg, ppg)).ppg, ppg)


def test_spaces_inside_a_column_of_words_split_nothing(write, ppg):
    rows = [f"{t}\t{t} s\t{-x}\t{x}" for t, x in zip(T, ppg, strict=True)]
    assert_array_equal(read(write("\n".join(["time\tlabel\tresp\tpleth", *rows]))).ppg, ppg)
