"""What the folder of each input is called."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain, count, takewhile
from pathlib import Path

from correncoder.predict.outputs import FILES

_LONGEST_NAME = 200  # bytes; file systems allow 255


def folder_names(
    paths: Sequence[str],
    taken: Collection[str],
    known: Mapping[str, str],
    reserved: Collection[str],
) -> list[str]:
    """A folder name for each input's name, distinct even where the file system ignores case.

    It is the file's path below the folder that holds them all, joined by `_`, without the
    extension unless that is all that tells two files apart. A `known` path keeps its name. In
    place of a name that is `taken`, one with the next folder above is tried, and then numbers.
    """
    parts = [path.split("/") for path in paths]
    shared = shared_levels(parts)
    full = ["_".join(part[shared:]) for part in parts]
    short = [Path(name.removesuffix(".gz")).stem.strip(".- ") or "recording" for name in full]
    uses = Counter(name.casefold() for name in short)
    earlier = {name.casefold() for name in taken}
    used = {*earlier, *reserved, *FILES.values()}
    names = []
    for path, part, with_extension, name in zip(paths, parts, full, short, strict=True):
        if uses[name.casefold()] > 1:
            name = with_extension.replace(".", "_")
        if name.casefold() in earlier and shared:
            name = f"{part[shared - 1].lstrip('.')}_{name}"
        while len(os.fsencode(name)) > _LONGEST_NAME:
            name = name[1:]
        choices = chain([name], (f"{name}_{number}" for number in count(2)))
        names.append(known.get(path) or next(c for c in choices if c.casefold() not in used))
        used.add(names[-1].casefold())
    return names


def shared_levels(paths: Iterable[Sequence[str]]) -> int:
    """How many folders from the top these paths, given by their parts, have in common."""
    levels = zip(*(parts[:-1] for parts in paths), strict=False)
    return len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
