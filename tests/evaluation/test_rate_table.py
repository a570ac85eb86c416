import numpy as np
import pandas as pd
import pytest

from correncoder.errors import FileError
from correncoder.evaluation.rate_table import read_rate_table

PLAIN = "site,ppg,belt\nöhr,12.5,13\n007,,9.25\n"
EXPECTED = pd.DataFrame({"site": ["öhr", "007"], "ppg": [12.5, np.nan], "belt": [13, 9.25]})


def read(tmp_path, content):
    (tmp_path / "table").write_bytes(content)
    return read_rate_table(tmp_path / "table", ["ppg", "belt"], ["site"])


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ",").replace("\n", ";\r\n").encode("cp1252"),
        f"A study, of sites\n\n{PLAIN}\n,,\n# the end".replace("\n", "\r").encode(),
        'Site, PPG , Belt\nöhr,"12,5",13\n007,NA,9.25'.encode(),
    ],
)
def test_every_spelling_gives_the_same_table(tmp_path, content):
    pd.testing.assert_frame_equal(read(tmp_path, content), EXPECTED)


ROWS = "".join(f"{name},{10 + i},{11 + i}\n" for i, name in enumerate(["Max", "SD", *"abcdefgh"]))


@pytest.mark.parametrize(
    ("below", "rows"),
    [
        ("Total,145,155", "12"),
        (",145,155", "12"),
        ("合計,145,155", "12"),
        ("\nMean:,14.5,15.5\nStd Dev,3,3\nn,10,10", "13, 14, 15"),
        ("h Total,19,20\nGrand Total,99,99", "12, 13"),
        ("Mean (SD),14.5 (3.0),15.5 (3.0)", "12"),
    ],
)
def test_totals_and_means_are_no_measurements(tmp_path, below, rows):
    table = read(tmp_path, f"site,ppg,belt\n{ROWS}{below}".encode())
    assert table["ppg"].tolist() == list(range(10, 20))
    assert table.attrs["notes"][0].endswith(f"row {rows}.")


def test_a_group_may_be_called_average(tmp_path):
    table = read(tmp_path, b"site,ppg,belt\n" + b"average,12,13\nhigh,9,9\n" * 4)
    assert len(table) == 8 and not table.attrs["notes"]
    table = read(tmp_path, b"person,site,ppg,belt\na,high,15.1,15\na,average,14.8,15\n")
    assert len(table) == 2


@pytest.mark.parametrize(
    "rows",
    [
        "1,ear,10,11\n1,toe,15,16\n1,Mean,12.5,13.5\nMax,ear,20,21\nMax,toe,24,26\nMax,Mean,22,24",
        "a,ear,10,11\na,toe,15,16\n,avg,12.5,13.5\n,SD,3,3\nb,ear,20,21\nb,toe,24,26\n,avg,22,23.5\n,SD,3,3",
        "a,ear,10,11\na,toe,15,16\nb,ear,20,21\nb,toe,24,26\na,mean,12.5,13.5\nb,mean,22,23.5",
    ],
)
def test_each_persons_mean_is_no_measurement(tmp_path, rows):
    table = read(tmp_path, f"person,site,ppg,belt\n{rows}".encode())
    assert table["ppg"].tolist() == [10, 15, 20, 24]


def test_the_sheet_with_the_columns_is_found(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="about")
        EXPECTED.to_excel(book, sheet_name="rates", startrow=2)
    pd.testing.assert_frame_equal(read(tmp_path, (tmp_path / "book.xlsx").read_bytes()), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"site,ppg,belt\near,12,13\near,l2,13", "Row 3 .* 'l2' under ppg"),
        (b"site,ppg,belt\near,12,5,13", "Row 2 .* more cells"),
        (b"site,ppg,strap\n", "no column 'belt', only 'site', 'ppg', 'strap'"),
        (b"site,ppg,belt,PPG\n", "two columns"),
        (b"", "empty"),
        (bytes(range(256)), "no table"),
        (b"PK\x03\x04 cut short", "no table"),
    ],
)
def test_a_bad_table_is_explained(tmp_path, content, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, content)
