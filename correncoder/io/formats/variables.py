"""Channels from named arrays, as MATLAB, HDF5 and NumPy files hold them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from correncoder.io.channels import names
from correncoder.io.file_contents import Channel, Contents
from correncoder.io.limits import check_size
from correncoder.io.text.preamble import stated_rate
from correncoder.recording import Array

_SHORTEST = 16
_MOST_COLUMNS = 64
_FILLER = {"signal", "signals", "data", "y", "v", "val", "values"}
_LABELS = re.compile(
    r"(?i)(ch|chan|channel|col|column|sig|signal)?_?(label|name|header|title)s?|channels|columns"
)
_OWN_LABELS = ("sensor", "label", "name", "long_name", "type")  # an HDF5 data set's attributes
_SIGNALS = ("ppg", "ecg", "accel", "breathing", "other")
_TROIKA = ("ECG", "PPG 1", "PPG 2", "acc x", "acc y", "acc z")


@dataclass(frozen=True)
class Variable:
    """An array of real numbers. Its `path` is the names that lead to it, joined by slashes."""

    path: str
    shape: tuple[int, ...]
    load: Callable[[], Array]


def to_contents(variables: list[Variable], texts: dict[str, list[str]]) -> Contents:
    """Vectors and the columns of matrices become channels; scalars may give their rates."""
    scalars = {v.path: v for v in variables if np.prod(v.shape) == 1}
    rates = {path: _number(v) for path, v in scalars.items() if _is_rate(path)}
    for path, text in texts.items():
        if _is_rate(path):
            rates[path] = stated_rate([f"fs: {' '.join(text)}"]) or 0
    rates = {path: fs for path, fs in rates.items() if 0 < fs < np.inf}
    if any(path.startswith("param/samplingrate/") for path in rates):  # CapnoBase
        variables = [variable for variable in variables if variable.path.startswith("signal/")]
    labels = {path: text for path, text in texts.items() if _LABELS.fullmatch(path.split("/")[-1])}
    for path, text in list(labels.items()):  # a struct for each channel, as in `chanlocs(3).labels`
        if each := re.fullmatch(r"(.*)/\d+/(\w+)", path):
            labels.setdefault(f"{each[1]}/{each[2]}", []).append(" ".join(text))

    contents = Contents([])
    for variable in variables:
        sides = sorted(side for side in variable.shape if side != 1)
        if not 1 <= len(sides) <= 2 or sides[-1] < _SHORTEST or sides[0] == 0:
            continue
        width = sides[0] if len(sides) == 2 else 1
        titles = _titles(variable.path, width, labels)
        if width > _MOST_COLUMNS and not titles:
            continue
        check_size(sides[-1] * width)
        columns = cache(partial(_columns, variable))
        parts = variable.path.split("/")
        stem = "/".join(part for part in parts if part.lower() not in _FILLER) or parts[-1]
        if parts[-1] == "y" and any(v.path == variable.path[:-1] + "z" for v in variables):
            stem = variable.path
        if variable.path == "sig" and width in (5, 6) and _is_troika(columns()):
            titles = list(_TROIKA[-width:])
            contents.notes.append(f"The rows of 'sig' were read as TROIKA's: {', '.join(titles)}.")
            contents.rate_hint = " The TROIKA recordings were made at 125 Hz."
        own = [text for key in _OWN_LABELS for text in texts.get(f"{variable.path}/{key}", ())]
        own = [text for text in own if names.role(text) in _SIGNALS]
        if own and width == 1 and not titles and names.role(stem) == "unknown":
            titles = [f"{stem} {own[0]}"]
        for index in range(width):
            name = titles[index] if titles else stem if width == 1 else f"{stem} {index}".strip()
            load = partial(lambda columns, index: columns()[index], columns, index)
            channel = Channel(name, load, _rate_of(f"{variable.path}/{name}", rates))
            if not titles and names.path_role(variable.path) == "unknown":
                channel.known_role = "unknown"  # `EEG.data` may hold a pulse too
            contents.channels.append(channel)
    return contents


def to_texts(array: Array) -> list[str]:
    """The strings in an array of text or bytes."""
    items = np.ravel(array).tolist()
    return [(i.decode(errors="replace") if isinstance(i, bytes) else str(i)).strip() for i in items]


def _is_rate(path: str) -> bool:
    """A number in a name rules it out, as in `ppg_50hz`; not so one above it, as in `ch/2/fs`."""
    return names.is_rate(re.sub(r"\d+(?=.*/)", "", path))


def _titles(path: str, width: int, labels: dict[str, list[str]]) -> list[str] | None:
    """The names of a matrix's columns, or the label beside a struct's `data`."""
    struct, _, field = path.rpartition("/")
    fitting = {at: text for at, text in labels.items() if len(text) == width}
    near = [text for at, text in fitting.items() if at.rpartition("/")[0] in (path, struct)]
    if width > 1:
        return next(iter(near or fitting.values()), None)
    # A lone label may as well name the subject, so it counts only if it names a signal.
    is_named = (
        near
        and field.lower() in _FILLER
        and names.role(near[0][0]) not in ("unknown", "counter", "time")
    )
    return near[0] if is_named else None


def _number(variable: Variable) -> float:
    return float(np.ravel(variable.load())[0])


def _columns(variable: Variable) -> Array:
    """Shape (channels, samples)."""
    values = np.atleast_2d(np.squeeze(variable.load()))
    return values.T if values.shape[0] > values.shape[1] else values


def _is_troika(rows: Array) -> bool:
    """Whether the last three rows are accelerations in g, after two PPGs in counts."""
    in_g = 0.5 < np.median(np.linalg.norm(rows[-3:], axis=0)) < 3
    return bool(in_g and np.all(np.std(rows[-5:-3], axis=1) > 5))


def _rate_of(path: str, rates: dict[str, float]) -> float | None:
    """The rate whose name fits a channel best: `ppg/fs` or `fs_ppg` before `fs`, never `fs_ecg`."""
    own = set(names.words(path))
    own_role = names.role(path.rpartition("/")[2])
    best: dict[int, set[float]] = {}
    for rate_path, fs in rates.items():
        words = set(names.words(rate_path))
        sensors = {word: names.role(word) for word in words - own}
        sensors = {
            w: role for w, role in sensors.items() if role in ("ppg", "ecg", "accel", "breathing")
        }
        if set(sensors.values()) <= {own_role}:
            best.setdefault(len(words & own) + len(sensors), set()).add(fs)
    found = best[max(best)] if best else set()
    return found.pop() if len(found) == 1 else None
