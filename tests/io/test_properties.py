import gzip
import io
import json
import warnings
from contextlib import suppress
from datetime import datetime, timedelta

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import correncoder
from correncoder.errors import InputError, InputWarning
from correncoder.io.live import read_live
from correncoder.io.plain_table import read_rows

T = np.arange(1750) / 50
MIDNIGHT = datetime(2024, 3, 15)
TIMES = {
    "time": lambda t: f"{t:.2f}",
    "Time (ms)": lambda t: f"{t * 1e3:.0f}",
    "t [µs]": lambda t: f"{t * 1e6:.0f}",
    "timestamp": lambda t: f"{1.7e9 + t:.3f}",
    "unix_ns": lambda t: str(17 * 10**17 + round(t * 1e9)),
    "datetime": lambda t: (MIDNIGHT + timedelta(seconds=t - 9)).isoformat("T", "milliseconds"),
    "clock": lambda t: (MIDNIGHT + timedelta(seconds=t - 9)).strftime("%H:%M:%S.%f"),
}


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],  # shrinking a whole file takes minutes
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def spellings(draw, ppg):
    def one_of(*options):
        return draw(st.sampled_from(options))

    delimiter = one_of(",", ";", "\t", " ", ", ")
    time_name = one_of(*TIMES)
    names = [time_name, one_of("PPG", "pleth", "BVP", "ir", "signal")]
    columns = [[TIMES[time_name](t) for t in T], [str(x) for x in ppg]]
    units = ["", "mV"]
    if "," not in delimiter and one_of(False, True):
        columns = [[cell.replace(".", ",") for cell in column] for column in columns]
    if one_of(False, True):
        names, columns, units = names[::-1], columns[::-1], units[::-1]
    if one_of(False, True):
        names, columns = ["index", *names], [list(map(str, range(len(T)))), *columns]
        units = ["", *units]
    end = one_of("", delimiter)
    lines = [delimiter.join(row) + end for row in zip(*columns, strict=True)]
    if one_of(False, True):
        lines.insert(draw(st.integers(0, len(lines))), "")
    case = one_of(str, str.upper, str.lower, str.title)
    header = [delimiter.join(case(name).replace("\u039c", "µ") for name in names)]
    header = one_of(header, [], [*header, delimiter.join(unit or "-" for unit in units)])
    title = one_of([], ["Fingerfühler, Proband 3", ""], ["# exported 2024", "# gain: 4"])
    tail = one_of([], [""], ["End of recording", ""], [lines[-2][:1]])
    text = one_of("\n", "\r\n", "\r", "\r\r\n").join([*title, *header, *lines, *tail])
    data = text.encode(one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"))
    return one_of(bytes, gzip.compress)(data)


@pytest.fixture(scope="module")
def original(pulse):
    ppg = np.round(pulse(T), 3)
    return ppg, correncoder.estimate(ppg, 50, method="correncoder").rate_bpm


@seeded(120)
@given(data=st.data())
def test_every_spelling_gives_the_same_rates(write, original, data):
    ppg, rates_bpm = original
    recording = correncoder.read(write(data.draw(spellings(ppg))))
    assert_array_equal(recording.ppg, ppg)
    estimate = correncoder.estimate(recording.ppg, recording.fs, method="correncoder")
    assert_allclose(estimate.rate_bpm, rates_bpm)


def read_or_refuse(path, fs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            recording = correncoder.read(path, fs=fs)
        except InputError as error:
            assert ": " in str(error) and "\n" not in str(error)
        else:
            assert recording.ppg.ndim == 1 and len(recording.ppg) and recording.fs >= 10


NUMBERS = ["0", "1", "2", "-3", "0.5", "1e308", "1e-320", "1700000000", "nan", "inf"]
CELLS = [*NUMBERS, "time", "ppg", "fs", "x", "12:00:01", "2024-01-01", "", '"']
tables = st.builds(
    lambda rows, delimiter: "\n".join(map(delimiter.join, rows)).encode(),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=3), max_size=30),
    st.sampled_from(",; \t"),
)


LEAVES = [None, True, 0, 50, 1e308, 10**400, float("nan"), *CELLS, [*range(20)], [1] * 4]
json_values = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: items * 6)
        | st.dictionaries(st.sampled_from(["t", "ppg", "fs", "type", "x", ""]), inner)
    ),
    max_leaves=6,
)


@seeded(200)
@given(records=st.lists(json_values, min_size=1, max_size=4), fs=st.sampled_from([None, 50]))
def test_arbitrary_json_gives_a_result_or_our_error(write, records, fs):
    read_or_refuse(write("".join(json.dumps({"a": r}) + "\n" for r in records * 5)), fs)


@seeded(400)
@given(
    content=st.binary(max_size=200) | st.text(max_size=99).map(str.encode) | tables,
    fs=st.sampled_from([None, 50]),
)
def test_arbitrary_bytes_give_a_result_or_our_error(write, content, fs):
    read_or_refuse(write(content), fs)


@seeded(100)
@given(content=st.binary(max_size=200) | tables)
def test_arbitrary_bytes_as_a_stream_or_a_table_of_rates(write, content):
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", InputWarning)
        assert not any(
            np.isinf(samples).any() for samples in read_live(io.BytesIO(content), None, 50)
        )
    with suppress(InputError):
        header, rows = read_rows(write(content), ["time"])
        assert all(len(row) == len(header) for row in rows.values())


@pytest.fixture(scope="module")
def valid_files(pulse):
    frame = pd.DataFrame({"time": T, "ppg": pulse(T)})[:250].round(3)
    buffers = pd.DataFrame(frame.ppg.to_numpy().reshape(-1, 10), frame.time[::10])
    packets = pd.DataFrame({"time": buffers.index, "ppg": buffers.to_numpy().tolist()})
    writers = [
        buffers.to_csv,
        packets.to_csv,
        packets.to_parquet,
        packets.to_json,
        lambda file: frame.to_json(file, orient="records", lines=True),
        frame.to_csv,
        frame.to_parquet,
        frame[:40].to_excel,
        lambda file: np.save(file, frame.to_numpy()),
        lambda file: np.savez(file, **frame),
        lambda file: savemat(file, {"ppg": frame.ppg.to_numpy(), "fs": 50}, do_compression=True),
        lambda file: savemat(file, {"s": {"ppg": frame.ppg.to_numpy()[:16], "fs": 50}, "n": "ab"}),
        lambda file: h5py.File(file, "w").create_dataset("ppg", data=frame.ppg).file.close(),
        edfio.Edf([edfio.EdfSignal(frame.ppg.to_numpy(), 50, label="Pleth")]).write,
    ]
    files = [io.BytesIO() for _ in writers]
    for writer, file in zip(writers, files, strict=True):
        writer(file)
    return [file.getvalue() for file in files]


@seeded(400)
@given(data=st.data())
def test_damaged_files_give_a_result_or_our_error(write, valid_files, data):
    content = valid_files[data.draw(st.integers(0, len(valid_files) - 1))]
    first = data.draw(st.integers(0, len(content)))
    patch = data.draw(st.binary(max_size=8))
    stop = first + data.draw(st.sampled_from([len(patch), 0, len(content)]))
    read_or_refuse(write(content[:first] + patch + content[stop:]), None)
