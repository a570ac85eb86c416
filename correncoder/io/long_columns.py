"""Work on long columns piece by piece, so that no temporary is as long as the column."""

from array import array
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from correncoder.recording import Array

PIECE = 1 << 16


def pieces(length: int) -> Iterator[slice]:
    """Slices that cover `length` rows, in order."""
    return (slice(first, min(first + PIECE, length)) for first in range(0, length, PIECE))


def steps_in(values: Array, piece: slice) -> Array:
    """The step from each row of `piece` to the next. The column's last row has none."""
    return np.diff(values[piece.start : piece.stop + 1])


def count_steps(values: Array, test: Callable[[Array], Array]) -> int:
    """How many steps from one row to the next pass `test`."""
    return sum(int(np.count_nonzero(test(steps_in(values, p)))) for p in pieces(len(values)))


def find_steps(values: Array, test: Callable[[Array], Array]) -> Array:
    """The rows whose step to the next passes `test`."""
    found = [p.start + np.flatnonzero(test(steps_in(values, p))) for p in pieces(len(values))]
    return np.concatenate([np.empty(0, np.int64), *found])


def keep_in_place(values: Array, keep: Array) -> Array:
    """As `values[keep]` for a mask, but moved to the front of `values` and not copied."""
    count = 0
    for piece in pieces(len(values)):
        kept = values[piece][keep[piece]]
        values[count : count + len(kept)] = kept
        count += len(kept)
    return values[:count]


class Gathered:
    """A column of unknown length. It grows in place, where joining its parts would double it."""

    def __init__(self) -> None:
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values)

    def add(self, part: ArrayLike) -> None:
        self._values.frombytes(np.asarray(part, np.float64).tobytes())

    def finish(self) -> Array:
        return np.frombuffer(self._values, np.float64)
