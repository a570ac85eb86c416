"""Empatica's wristbands: the E4's CSV files, and the Avro files of the EmbracePlus.

Each column of an E4 file starts with the time and then the rate. Nothing in it names the sensor,
but the rate and the number of columns tell which it is.
"""

import re
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from correncoder.errors import FileError, require_extra
from correncoder.io.channels.names import Role
from correncoder.io.file_contents import Channel, Contents, to_datetime
from correncoder.io.limits import check_size
from correncoder.io.text.cells import to_number
from correncoder.io.timing.stretches import Stretch, join
from correncoder.io.vendors._file import File

NAME = "Empatica"
SUFFIXES = (".csv", ".avro")

_E4_START = re.compile(r"[1-3]\d{9}([.,]\d*)?|\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d\S*")
_E4_RATE = re.compile(r"[1-9]\d{0,3}[.,]0{6}")
_E4_BEATS = re.compile(r"[^\n]{10,30}, ?IBI\s")


class _Header(NamedTuple):
    lines: int
    start: str
    fs: float
    columns: int

    def sensor(self) -> tuple[list[str], Role]:
        if self.columns == 3:
            return ["ACC x", "ACC y", "ACC z"], "accel"
        if self.fs > 4:
            return ["BVP"], "ppg"
        return (["HR"], "trend") if self.fs == 1 else (["EDA or TEMP"], "other")


def recognises(file: File) -> bool:
    return _is_embrace(file) or _e4_header(file) is not None


def is_side_file(file: File) -> bool:
    header = _e4_header(file)
    return header.sensor()[1] != "ppg" if header else bool(_E4_BEATS.match(file.text))


def load(file: File) -> Contents:
    if (header := _e4_header(file)) is None:
        return _load_embrace(file)
    start, (titles, role) = header.start, header.sensor()
    contents = file.table(without=range(header.lines))
    contents.format = "Empatica E4"
    contents.start_time = (
        datetime.fromisoformat(start) if ":" in start else to_datetime(to_number(start), UTC)
    )
    for channel, title in zip(contents.channels, titles, strict=True):
        channel.name, channel.fs, channel.known_role = title, header.fs, role
    return contents


def _is_embrace(file: File) -> bool:
    return file.head.startswith(b"Obj\x01") and b'"rawData"' in file.head


def _cells(line: str) -> list[str]:
    line = line.strip(' \t,;"')
    is_decimal_comma = re.fullmatch(r"-?\d+,\d+", line)
    delimiter = next((mark for mark in "\t;" if mark in line), ";" if is_decimal_comma else ",")
    return [cell.strip(' "') for cell in line.split(delimiter)]


def _e4_header(file: File) -> _Header | None:
    filled = [i for i, line in enumerate(file.lines) if re.match(r'[\s"]*[-\d]', line)]
    if len(filled) < 3:
        return None
    starts, rates = (_cells(file.lines[i]) for i in filled[:2])
    if not (len(set(starts)) == len(set(rates)) == 1 and _E4_START.fullmatch(starts[0])):
        return None
    header = _Header(filled[1] + 1, starts[0], to_number(rates[0]), len(rates))
    # Other loggers start with the time too, and their first sample may be any number. The E4
    # writes its rate with six zeros. A spreadsheet drops those, but the pulse still starts at 0.
    rows = [_cells(file.lines[i]) for i in filled[2:]]
    samples = np.array([to_number(row[0]) for row in rows])
    is_spelled = _E4_RATE.fullmatch(rates[0]) and not _E4_RATE.fullmatch(rows[0][0])
    swings = samples[0] == 0 or np.any((samples < 0) & (samples > np.floor(samples)))
    if header.columns == 3:
        return header if is_spelled or header.fs == 32 else None
    is_known = is_spelled or rates[0] in ("1.000000", "4.000000") or (header.fs == 64 and swings)
    return header if header.columns == 1 and is_known else None


def _load_embrace(file: File) -> Contents:
    require_extra("formats", f"{file.name}, an Empatica EmbracePlus file,", "fastavro")
    import fastavro

    stretches: dict[str, list[Stretch]] = {}
    with file.open() as stream:
        records: Any = fastavro.reader(stream)
        for record in records:
            for name, stretch in _signals(record["rawData"]).items():
                stretches.setdefault(name, []).append(stretch)
                check_size(sum(len(stretch.values) for stretch in stretches[name]))
    if "rawData.bvp" not in stretches:
        raise FileError(
            f"{file.name} holds no BVP samples: give a file from a time when the band was worn, "
            "in a study that records raw BVP."
        )
    zero_s = min(stretch.start_s for stretch in stretches["rawData.bvp"])
    contents = Contents([], to_datetime(zero_s, UTC), format="Empatica EmbracePlus")
    for name, parts in stretches.items():
        first_s, fs = min(part.start_s for part in parts), max(part.fs for part in parts)
        samples = partial(join, [part._replace(start_s=part.start_s - first_s) for part in parts])
        role: Role = "ppg" if name == "rawData.bvp" else "accel"
        contents.channels.append(
            Channel(name, samples, fs, start_s=first_s - zero_s, known_role=role)
        )
    return contents


def _signals(raw: dict[str, Any]) -> dict[str, Stretch]:
    """The pulse, and the acceleration in g. A sensor that was off has no samples and no rate."""
    signals = {}
    for name, keys in (("bvp", ["values"]), ("accelerometer", ["x", "y", "z"])):
        sensor = raw.get(name) or {}
        if not (sensor.get(keys[0]) and sensor["samplingFrequency"] > 0):
            continue
        scale = 1.0
        if imu := sensor.get("imuParams"):  # the factor is stated from schema 6.5 on
            scale = imu.get("conversionFactor") or (
                (imu["physicalMax"] - imu["physicalMin"]) / (imu["digitalMax"] - imu["digitalMin"])
            )
        for key in keys:
            signals[f"rawData.{name}.{key}".removesuffix(".values")] = Stretch(
                sensor["timestampStart"] / 1e6,
                sensor["samplingFrequency"],
                np.array(sensor[key], np.float64) * scale,
            )
    return signals
