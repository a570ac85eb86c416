"""What the name of a BIDS physio file says, and which other files belong to it."""

import re
from pathlib import Path

from correncoder.files import located

NAME = re.compile(
    r"(?P<entities>(?P<subject>sub-[^_]+)(?:_(?P<session>ses-[^_]+))?.*?)"
    r"(?:_desc-(?P<description>[^_]+))?_physio\.tsv(?:\.gz)?"
)


def subject_of(path: str) -> str | None:
    """Such as `sub-01`, for any file that is named after a BIDS subject."""
    match = re.match(r"sub-[a-zA-Z0-9+]+", Path(path).name)
    return match[0] if match else None


def root(path: str) -> Path:
    """The folder that holds the subjects' folders; for a loose file, its own."""
    source, subject = located(path), Path(path).name.partition("_")[0]
    return next((up.parent for up in source.parents[:3] if up.name == subject), source.parent)


def inherited(path: str, ending: str) -> list[Path]:
    """The files such as `*_events.tsv` that apply to a recording, the most specific last."""
    source, top = located(path), root(path)
    entities = set(source.name.split("_")[:-1])
    if not entities or not (subject_of(path) or "_physio." in source.name):
        return []
    return [
        file
        for folder in reversed(source.parents)
        if folder.is_relative_to(top)
        for file in sorted(folder.glob(f"*{ending}"), key=lambda file: (len(file.name), file))
        if file.match(ending) or file.match(f"*_{ending}")
        # One physio file serves all the echoes of a scan.
        if {p for p in file.name.split("_")[:-1] if not p.startswith(("echo-", "part-"))}
        <= entities
    ]
