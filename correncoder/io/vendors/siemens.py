"""The pulse logs of Siemens MRI scanners: the PMU's `.puls`, and `PULS.log` with its tics."""

import re
from functools import partial

import numpy as np

from correncoder.errors import ChannelError, FileError
from correncoder.io.file_contents import NO_DAY, Channel, Contents, to_datetime, warn
from correncoder.io.limits import check_span
from correncoder.io.long_columns import Gathered
from correncoder.io.text.cells import day_number
from correncoder.io.vendors._file import File
from correncoder.recording import Array

NAME = "Siemens physiological log"
SUFFIXES = (".puls", ".log")

# The trigger's method, its source (two for an ECG), and when its gate opens and closes.
_PMU_HEAD = re.compile(r"\s*\d{1,2} (\d{1,2} ){1,2}(40 280|20 2) (?=(\d+ +){8}|5002 )")
_PMU_TEXT = re.compile(r"(?s)(?<!\d)5002\s.*?(?:(?<!\d)6002(?!\d)|\Z)")
_PMU_KIND = re.compile(r"(?:LOGVERSION_|Logging )(PULS|RESP|ECG|EXT)")
_PMU_RATES_HZ = np.array([50, 100, 200, 400])
_FIRST_MARK = 5000  # samples have 12 bits; marks are put between them, and take no time

_TICS_HEAD = re.compile(r'(?im)^[ "]*(LogDataType\W+\w|(ACQ_)?TIME_TICS\b)')
_TICS_ROW = r'(?m)^[ \t"]*(\d+)[ \t,;"]+{channel}(\d+)[ \t,;"]*(\w*)'
_TIC_S, _DAY_S = 0.0025, 86_400
_TRIGGER_VALUE = 2048  # with a mark in the last column, it is no sample
_LONGEST_BRIDGE_S = 0.1


def recognises(file: File) -> bool:
    return _is_pmu(file) or bool(_TICS_HEAD.search(file.text[:2000]))


def is_side_file(file: File) -> bool:
    return recognises(file) and _kind(file) not in ("PULS", "signal")


def load(file: File) -> Contents:
    if (kind := _kind(file)) not in ("PULS", "signal"):
        raise ChannelError(
            f"{file.name} is the scanner's {kind} log, which holds no PPG: "
            "give the .puls file or the PULS.log of the same scan."
        )
    contents = _load_pmu(file) if _is_pmu(file) else _load_tics(file)
    contents.channels[0].name = kind
    contents.channels[0].known_role = "ppg" if kind == "PULS" else None
    return contents


def _is_pmu(file: File) -> bool:
    if _PMU_HEAD.match(file.text) or re.match(r"\s*(\d+ ){4,5}5002 +[A-Za-z]", file.text):
        return True
    # With other settings for the trigger, the marks among 12-bit samples give it away.
    if not re.match(r"\s*[01](\s+\d{1,3}){3}(\s+\d{1,4}){99}", file.text):
        return False
    cells = file.text.partition(" 5003")[0].split()[:2000]
    large = [cell for cell in cells if len(cell) > 3 and cell > "4095"]
    return len(large) > 1 and set(large) <= {"5000", "6000"}


def _kind(file: File) -> str:
    """What the log holds. The oldest don't say, and only the pulse has a gate of its own."""
    if stated := _PMU_KIND.search(file.text) or re.search(r"LogDataType\W+(\w+)", file.text):
        return stated[1].upper()
    if head := _PMU_HEAD.match(file.text):
        return "ECG" if len(head[0].split()) == 5 else "PULS" if head[2] == "40 280" else "signal"
    named = re.search(r"\b(PULS|RESP|ECG|EXT)\d?\b", file.text)
    return named[1] if named and not _is_pmu(file) else "signal"  # a PMU's footer names them all


def _stated(key: str, text: str) -> int | None:
    match = re.search(rf"{key}\W+(\d{{1,9}})", text)
    return int(match[1]) if match else None


def _load_pmu(file: File) -> Contents:
    text = "".join(file.blocks())
    body, *footer = re.split(r"\s5003(?!\d)", _PMU_TEXT.sub(" ", text), maxsplit=1)
    values = np.fromiter((int(m[0]) for m in re.finditer(r"\b\d{1,5}\b", body)), np.float64)[4:]
    values = values[values < _FIRST_MARK]
    contents = Contents([])
    start_ms, stop_ms = (_stated(f"Log{end}MDHTime", "".join(footer)) for end in ("Start", "Stop"))
    stated_fs = _stated("PULS_SAMPLES_PER_SECOND", file.text)
    fs = stated_fs or (400 if "LOGVERSION" in file.text else 50)
    duration_s = 0.0
    if start_ms is not None and stop_ms is not None:
        contents.start_time = to_datetime(_DAY_S * NO_DAY + start_ms / 1000 % _DAY_S, None)
        duration_s = (stop_ms - start_ms) / 1000 % _DAY_S
    if duration_s and not stated_fs:
        misfit = np.abs(len(values) / duration_s / _PMU_RATES_HZ - 1)
        fs = int(_PMU_RATES_HZ[misfit.argmin()]) if misfit.min() < 0.2 else fs
    if not duration_s and not stated_fs:
        warn(
            contents.notes,
            f"{file.name} ends without its times, so {fs} Hz was taken from its version: "
            "give --fs if the scanner logs at another rate.",
        )
    elif duration_s and abs(len(values) / fs - duration_s) > 1 + 0.02 * duration_s:
        warn(
            contents.notes,
            f"At {fs} Hz {file.name} holds {len(values) / fs:.0f} s, but it was logged for "
            f"{duration_s:.0f} s: samples were lost or cut, or the rate needs --fs.",
        )
    contents.channels.append(Channel("", partial(np.asarray, values), float(fs)))
    return contents


def _load_tics(file: File) -> Contents:
    tics, values = _tics_rows(file)
    if len(tics) < 2:
        raise FileError(f"{file.name} holds no samples: check that the sensor was connected.")
    step = _stated("SampleTime", file.text) or float(np.median(np.diff(tics)))
    fs = 1 / (step * _TIC_S)
    check_span((tics[-1] - tics[0]) / step, len(tics), fs)
    # The tics slip by one now and then, and single rows are left out.
    even = np.arange(tics[0], tics[-1] + 1, step)
    samples = np.interp(even, tics, values)
    holes = np.flatnonzero(np.diff(tics) > max(2 * step, _LONGEST_BRIDGE_S / _TIC_S))
    for before, after in zip(tics[holes], tics[holes + 1], strict=True):
        samples[np.searchsorted(even, before, "right") : np.searchsorted(even, after)] = np.nan
    date = re.search(r"ScanDate\W+((?:19|20)\d\d)([01]\d)([0-3]\d)", file.text)
    day = day_number("-".join(date.groups()), day_first=False) if date else NO_DAY
    start_time = to_datetime(_DAY_S * day + tics[0] * _TIC_S % _DAY_S, None)
    notes = ["The log has pauses; they count as missing."] if len(holes) else []
    return Contents([Channel("", partial(np.asarray, samples), fs)], start_time, notes)


def _tics_rows(file: File) -> tuple[Array, Array]:
    """The tics, rising past midnight too, and their samples."""
    # The logs of all sensors may be joined in one file. Some sequences write no channel's name.
    is_named = re.search(r"(?i)\bCHANNEL\b", file.text)
    row = re.compile(_TICS_ROW.format(channel=r'PULS[ \t,;"]+' if is_named else ""))
    gathered = Gathered()
    for text in file.blocks():
        rows = [
            (tic, value)
            for tic, value, mark in row.findall(text)
            if not (int(value) == _TRIGGER_VALUE and mark.strip("0"))
        ]
        gathered.add(np.array(rows, np.float64).ravel())
    tics, values = gathered.finish().reshape(-1, 2).T
    tics, first_rows = np.unique(np.unwrap(tics, period=_DAY_S / _TIC_S), return_index=True)
    return tics, values[first_rows]
