"""Which subject a recording's name and folders stand for. Only whole parts of a name count."""

import re
import unicodedata
from functools import cache

from correncoder.predict.sources import Input

Key = tuple[str, ...]

_SEPARATORS = r"\s_.,()\[\]\-"


@cache
def plain(name: str) -> str:
    """A name whatever its letter case, and however the system encodes its accents."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(". ")


@cache
def key(subject: str) -> Key:
    """The same for all spellings of one subject, such as `2`, `02`, `sub-02` and `Subject 2`."""
    bare = re.sub(rf"^sub(ject)?([{_SEPARATORS}]+|(?=\d))|(?<=\d)\.0$", "", plain(subject))
    parts = re.findall(rf"\d+|[^\d{_SEPARATORS}]+", bare)
    return tuple(part.lstrip("0") or "0" for part in parts)


def keys_of(item: Input) -> set[Key]:
    """The subjects that a recording would match: a folder's whole name, or a file's start."""
    if item.subject:
        return {key(item.subject)}
    files = [*item.places[-1:], *(name for name in item.places if plain(name).endswith(".zip"))]
    starts = [
        name[: end.start()] for name in files for end in re.finditer(f"[{_SEPARATORS}]", name)
    ]
    return set(map(key, [*item.places, *starts])) - {()}


def parts_of(item: Input) -> set[Key]:
    """Each word of its name and folders. One may be a subject's, but none is taken for it."""
    return set(map(key, re.split(f"[{_SEPARATORS}]", " ".join(item.places)))) - {()}
