import io

import numpy as np
import pytest

from correncoder.errors import ChannelError, FileError, InputWarning
from correncoder.io.live import read_live


class Trickle(io.BytesIO):
    def read1(self, size=-1):
        return super().read1(3)


def samples(data, channel=None):
    data = data.encode() if isinstance(data, str) else data
    return [sample for chunk in read_live(Trickle(data), channel, 50) for sample in chunk]


@pytest.mark.parametrize(
    ("data", "channel"),
    [
        ("1.5\n-2\n3e2", None),
        ("# note\nppg\r\n1.5\r\r\n\n -2 \r300\n", None),
        ("\ufeff1.5,\n-2.0,\n300.0,\n", None),
        ("ppg\n1.5\n-2\n300\n".encode("utf-16"), None),
        ("Sensor 2 ready\nRed,IR\nV,V\n7,1.5\n8,-2\n9,300\n", "ir"),
        ('12:00:01;"1,5"\n12:00:02;-2\n12:00:03;300\n', "1"),
        ("Channel 1\n1.5\n−2\n300\n", None),
        ("23\n7,1.5\n8,-2\n9,300\n", "1"),
        ("7  1.5 0\n8 -2 0\n9 300 0\n", "1"),
        ("7\t1.5\t\n8\t-2\t\n9\t300\t\n", "1"),
    ],
)
def test_layouts(data, channel):
    assert samples(data, channel) == [1.5, -2, 300]


def test_missing_and_damaged_lines_keep_their_place_in_time():
    np.testing.assert_array_equal(
        samples("a,b\n0,1\n0,nan\n0,\n0,4\n", "1"), [1, np.nan, np.nan, 4]
    )
    with pytest.warns(InputWarning, match="0,20,3") as caught:
        found = samples(b"a,b\n" + b"7,0\n7,1\n" * 9 + b"0,20,3\n0,\xff\n7\n0,5\n", "1")[16:]
    np.testing.assert_array_equal(found, [0, 1, np.nan, np.nan, np.nan, 5])
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("data", "channel", "error", "words"),
    [
        ("a,b\n" + "1,2\n2,1\n" * 300, None, ChannelError, "--channel"),
        ("a,b\n1,2\n3,4\n", "c", ChannelError, "from 0 'a', 1 'b'"),
        ("1,2\n3,4\n", "2", ChannelError, "no channel"),
        ("words\n" * 200, None, FileError, "no table of numbers"),
        ("1 " * 5001, None, FileError, "no line breaks"),
    ],
    ids=["columns", "name", "index", "words", "one line"],
)
def test_refusals(data, channel, error, words):
    with pytest.raises(error, match=words):
        samples(data, channel)


@pytest.mark.parametrize(
    ("data", "channel"),
    [
        ('"999.5"\n"1,000.5"\n"1,234,567"\n', None),
        ('"1,000","999.5"\n"1,001","1,000.5"\n7,"1,234,567"\n', "1"),
        ("7;999,5\n8;1.000,5\n9;1.234.567\n", "1"),
        ("999.5\n1\xa0000.5\n1\u202f234\u202f567\n", None),
    ],
)
def test_marks_between_thousands(data, channel):
    assert samples(data, channel) == [999.5, 1000.5, 1_234_567]


@pytest.mark.parametrize("mark", ",.")
def test_a_mark_between_thousands_that_comes_late(mark):
    assert samples("987\n998\n" * 200 + f"1{mark}012\n1{mark}020\n")[-3:] == [998, 1012, 1020]


@pytest.mark.parametrize("word", ["n/a", "#N/A", "inf"])
def test_a_missing_sample_keeps_its_place_from_the_start(word):
    found = samples(f"ppg\n1\n{word}\n3\n4\n{word}\n6\n")
    np.testing.assert_array_equal(found, [1, np.nan, 3, 4, np.nan, 6])


def test_a_spreadsheet_error_is_no_comment():
    with pytest.warns(InputWarning, match="DIV"):
        np.testing.assert_array_equal(
            samples("1\n2\n" * 9 + "#DIV/0!\n4\n")[16:], [1, 2, np.nan, 4]
        )


@pytest.mark.parametrize(
    ("data", "channel"),
    [
        ("a,ppg\n" + "0,1\n0,2\n" * 9 + "Total,3\n", "ppg"),
        ("1\n2\n" * 9 + "Sum: 3\nMean: 1.5\n", None),
        ("1;a\n2;a\n" * 9 + "3;Grand total\n", "0"),
        ("Average: 1\nAverage: 2\n" * 9, "1"),
    ],
)
def test_a_total_row_is_no_sample(data, channel):
    assert samples(data, channel) == [1, 2] * 9


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{t:.2f}",
        lambda t: f"{5000 + 1000 * (t // 0.2 * 0.2):.0f}",
        lambda t: f"2024-03-01T10:00:{t:06.3f}+01:00",
        lambda t: f"2024-03-01_10-00-{t:06.3f}",
    ],
    ids=["seconds", "packets", "ISO", "dashes"],
)
def test_columns_and_times_are_found_as_in_a_file(pulse, spell):
    time_s = np.arange(1000) / 50 + 1e-6
    ppg, is_kept = np.round(pulse(time_s), 3), ~np.isin(time_s // 0.2, [7, 40, 41, 80])
    rows = [f"{spell(t)},{np.sin(t):.3f},{x}\n" for t, x in np.c_[time_s, ppg][is_kept]]
    found = samples("time,resp,value\n" + "".join(rows))
    np.testing.assert_array_equal(found, np.where(is_kept, ppg, np.nan))


@pytest.mark.parametrize("size", [10**9, 256, 100])
def test_a_count_of_the_samples_shows_losses(pulse, size):
    ppg = np.round(pulse(np.arange(1000) / 50), 3)
    is_kept = ~np.isin(np.arange(1000) // 10, [7, 42, 43, 76, 85])
    rows = [f"{number % size},{ppg[number]}\n" for number in np.flatnonzero(is_kept)]
    found = samples("seq,ppg\n" + "".join(rows))
    np.testing.assert_array_equal(found, np.where(is_kept, ppg, np.nan))


def test_an_accelerometers_own_rows_are_no_lost_samples(pulse):
    ppg = np.round(pulse(np.arange(500) / 50), 3)
    rows = [f"{x},\n" + ",9.8\n" * (number % 4 == 0) for number, x in enumerate(ppg)]
    assert samples("ppg,acc_z\n" + "".join(rows)) == ppg.tolist()
