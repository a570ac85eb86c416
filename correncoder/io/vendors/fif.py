"""MNE-Python's own files, which it reads."""

import re

from correncoder.errors import require_extra
from correncoder.io.file_contents import Contents
from correncoder.io.mne_raw import raw_to_contents
from correncoder.io.vendors._file import File

NAME = "MNE Raw"
SUFFIXES = (".fif",)

_NO_RAW = re.compile(r"[-_](epo|ave|cov|ica|trans|fwd|inv|eve|annot|proj|src|bem|sol)\.fif")


def recognises(file: File) -> bool:
    return file.head.startswith(b"\0\0\0\x64\0\0\0\x1f")  # the tag of the file's id


def is_side_file(file: File) -> bool:
    """MNE follows a long recording from its first file through `-1.fif`, `-2.fif` and so on."""
    first = file.path.with_name(re.sub(r"(?<=raw|meg|eeg)-\d+(?=\.fif)", "", file.name))
    return bool(_NO_RAW.search(file.name)) or (first != file.path and first.is_file())


def load(file: File) -> Contents:
    require_extra("formats", f"{file.name}, a file of MNE-Python,", "mne")
    import mne

    return raw_to_contents(mne.io.read_raw_fif(file.path, verbose="error"))
