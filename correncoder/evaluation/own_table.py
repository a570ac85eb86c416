"""For a method in another language: the test signals go out, and its table of rates comes back."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow.csv import write_csv

from correncoder.dsp.windows import Windows
from correncoder.errors import ConfigError, FileError, InputWarning
from correncoder.evaluation.breathing import PAUSE_WINDOW_S
from correncoder.evaluation.rate_table import read_rate_table
from correncoder.evaluation.scoring import Rater, has_rates, no_windows, window_table
from correncoder.evaluation.stress import ALTERED_STEP_S, CASES, altered
from correncoder.files import check_folder, write_rows
from correncoder.io.plain_table import read_rows
from correncoder.phrases import count
from correncoder.recording import Record

_NEEDED = ("record", "start_s", "rate_bpm")
_NUMBERS = ("start_s", "rate_bpm", "window_s")
_LABELS = ("record", "dataset", "reliable")
_VERDICTS = dict.fromkeys(("true", "t", "yes", "1", "1.0"), True)
_VERDICTS |= dict.fromkeys(("false", "f", "no", "0", "0.0", "", "na", "nan"), False)
_KEY = ["dataset", "record", "window_s", "start_s"]
_NUMBER = re.compile(r"(\d+)([.,]0+)?")  # spreadsheets save the record 0009 as 9
_CASE = re.compile(rf"( \((?:{'|'.join(CASES)})\))?$")  # how `altered` ends a record's name


def write_signals(
    folder: Path, records: Sequence[Record], windows_s: Sequence[float], step_s: float, stress: bool
) -> int:
    """Write each PPG to `signals/`, and the windows to rate to `windows.csv`. Returns how many."""
    check_folder(folder)
    if any(folder.glob("*")):
        raise ConfigError(f"{folder} is not empty: give --signals a new folder.")
    (folder / "signals").mkdir(parents=True)
    rows = []
    for number, (record, settings) in enumerate(_tests(records, windows_s, step_s, stress)):
        file = f"signals/{number:05}.csv"  # a record's name may be no name for a file
        time_s = (np.arange(len(record.ppg)) / record.fs).round(6)
        signal = pd.DataFrame({"time_s": time_s, "ppg": record.ppg})
        write_csv(pa.Table.from_pandas(signal), folder / file)  # far faster than pandas' own
        about = {"dataset": record.dataset, "record": record.name, "file": file, "fs": record.fs}
        rows += [
            about | {"start_s": round(float(start_s), 3), "window_s": length_s}
            for length_s, every_s in settings.items()
            for start_s in Windows.sliding(record.duration_s, length_s, every_s).start_s
        ]
    header = ["dataset", "record", "file", "fs", "start_s", "window_s"]
    write_rows(folder / "windows.csv", header, rows)
    return len(rows)


def _tests(
    records: Sequence[Record], windows_s: Sequence[float], step_s: float, stress: bool
) -> Iterator[tuple[Record, dict[float, float]]]:
    """Each signal, with the step for each length of window."""
    for record in records:
        settings = dict.fromkeys(windows_s, step_s) if has_rates(record) else {}
        if "pauses_s" in record.labels and (stress or not settings):
            settings[PAUSE_WINDOW_S] = 1.0
        yield record, settings
        for case in CASES if stress else ():
            yield from (
                (each, {min(windows_s): ALTERED_STEP_S}) for each in altered([record], case)
            )


def read_table(path: Path) -> pd.DataFrame:
    """Those of the columns of a table of rates that the file has."""
    header = {name.casefold() for name in read_rows(path, _NEEDED)[0]}
    numbers, labels = ([name for name in names if name in header] for names in (_NUMBERS, _LABELS))
    return read_rate_table(path, numbers, labels)


def table_rater(
    table: pd.DataFrame,
    name: str,
    records: Sequence[Record],
    windows_s: Sequence[float],
    step_s: float,
) -> Rater:
    """Look each window up in a table. One that is absent has no rate.

    The windows of the scorecard are the exception: a kind that the table lacks is not scored.
    """
    rows = _identified(_tidied(table, name, min(windows_s)), name, records)
    if (twice := rows.duplicated(_KEY)).any():
        row = rows[twice].iloc[0]
        raise FileError(
            f"{name} has two rows for {row['record']} from {row['start_s']:g} s: keep one, or "
            "add the column window_s if their lengths differ."
        )
    _check_windows(rows, name, records, windows_s, step_s)
    tables = dict(list(rows.set_index("start_s").groupby(_KEY[:-1])))
    kinds = {(dataset, _case(record), length_s) for dataset, record, length_s in tables}

    def rater(record: Record, windows: Windows) -> pd.DataFrame:
        case, length_s = _case(record.name), windows.length_s
        if (case or length_s not in windows_s) and (record.dataset, case, length_s) not in kinds:
            return no_windows(record, length_s)
        own = tables.get((record.dataset, record.name, length_s), rows[:0])
        found = own.reindex(windows.start_s.round(3))
        rate_bpm = found["rate_bpm"].to_numpy(float)
        reliable = found["reliable"].eq(True).to_numpy() & np.isfinite(rate_bpm)
        return window_table(record, windows, rate_bpm, reliable=reliable)

    return rater


def _case(name: str) -> str:
    return _CASE.findall(name)[0]


def _tidied(table: pd.DataFrame, name: str, window_s: float) -> pd.DataFrame:
    table = table.rename(columns=lambda column: str(column).strip().casefold())
    if missing := [column for column in _NEEDED if column not in table]:
        raise FileError(f"{name} has no column {missing[0]}: it needs {', '.join(_NEEDED)}.")
    defaults = {"dataset": "", "window_s": window_s, "reliable": True}
    rows = table.assign(**{key: value for key, value in defaults.items() if key not in table})
    for column in _NUMBERS:
        try:
            rows[column] = rows[column].astype(float).replace([np.inf, -np.inf], np.nan)
        except (TypeError, ValueError) as error:
            raise FileError(f"{name} has more than numbers under {column}: {error}.") from error
    for column in _LABELS:
        rows[column] = rows[column].astype("string").fillna("").str.strip()
    if (odd := ~rows["reliable"].str.lower().isin(_VERDICTS)).any():
        word = rows["reliable"][odd].iloc[0]
        raise FileError(f"{name} has {word!r} under reliable: write true or false, or 1 or 0.")
    rows["reliable"] = rows["reliable"].str.lower().map(_VERDICTS).astype(bool)
    return rows.round({"start_s": 3, "window_s": 3})


def _identified(rows: pd.DataFrame, name: str, records: Sequence[Record]) -> pd.DataFrame:
    """With each row's data set and record as the records spell them."""

    def identify(dataset: str, label: str) -> tuple[str, str]:
        case = _case(label)
        given = label.removesuffix(case)
        among = [r for r in records if dataset.lower() in ("", r.dataset.lower())]
        # In `windows.csv`, an apostrophe guards a name that a spreadsheet would run as a formula.
        matches = [record for record in among if given in (record.name, f"'{record.name}")]
        if not matches and (digits := _NUMBER.fullmatch(given)):
            matches = [r for r in among if r.name.isdecimal() and int(r.name) == int(digits[1])]
        if not matches:
            raise FileError(
                f"{name} has the record {f'{dataset} {label}'.strip()!r}, which is not in the "
                f"data: use the names in windows.csv, such as {records[0].name}, or add its --data."
            )
        if len(matches) > 1:
            raise FileError(
                f"In {name}, {label!r} could be {matches[0].dataset} {matches[0].name} or "
                f"{matches[1].dataset} {matches[1].name}: give the dataset and the full name."
            )
        return matches[0].dataset, matches[0].name + case

    pairs = list(zip(rows["dataset"], rows["record"], strict=True))
    known = {pair: identify(*pair) for pair in dict.fromkeys(pairs)}
    return rows.assign(dataset=[known[p][0] for p in pairs], record=[known[p][1] for p in pairs])


def _check_windows(
    rows: pd.DataFrame,
    name: str,
    records: Sequence[Record],
    windows_s: Sequence[float],
    step_s: float,
) -> None:
    """A table on another grid would silently score as the constant guess."""
    wanted = {
        (record.dataset, record.name, length_s, start_s)
        for record, settings in _tests(records, windows_s, step_s, stress=False)
        for length_s, every_s in settings.items()
        for start_s in Windows.sliding(record.duration_s, length_s, every_s).start_s.round(3)
    }
    absent = wanted.difference(rows[_KEY].itertuples(index=False, name=None))
    grid = f"{min(windows_s):g} s long and start every {step_s:g} s from 0"
    fix = "correct the table, or set --window and --step"
    if absent and absent == wanted:
        raise FileError(f"{name} has none of the windows, which are {grid}: {fix}.")
    if absent:
        _, record, _, start_s = min(absent)
        warnings.warn(
            f"{name} lacks {count(len(absent), 'window')} (such as {record} from {start_s:g} s), "
            f"and a missing rate counts as 15. If its windows are not {grid}, {fix}.",
            InputWarning,
            stacklevel=2,
        )
