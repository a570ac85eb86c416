"""The table of formats, and opening a file as the one that it is.

What no format claims by its first bytes is offered to the vendors, and is otherwise read as text.
"""

import errno
import os
import re
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path

from correncoder.errors import FileError, InputError, InputWarning
from correncoder.io import vendors
from correncoder.io.file_contents import Contents, Damaged
from correncoder.io.formats import archive
from correncoder.io.formats.source import is_compressed, open_bytes, plain_name, spool
from correncoder.io.limits import check_bytes, check_size


@dataclass(frozen=True)
class Format:
    """A format is known by `magic`, a pattern for its first bytes, or by `file_name`.

    `suffixes` are the endings that a search of a folder looks for.
    """

    name: str
    module: str
    suffixes: tuple[str, ...]
    magic: bytes | None = None
    file_name: str | None = None


# The version, two texts, and then a date, or else the header's size and a field that is unused.
_EDF = rb"0[ \0]{7}[^\r\n]{160}(\d\d\D\d\d\D|[^\r\n]{16}\d{3,6}[ \0]{2,5}(EDF\+|[ \0]{44}))"
# MATLAB 4 has no mark. It starts with a variable's type, shape, length of name, and name.
_MATLAB_4 = rb"[\0\x0a\x14\x1e\x28\x32\x33]\0{3}(.{3}[\0-\x3f]){2}\0{4}[\x02-\x40]\0{3}[A-Za-z]"

FORMATS = (
    Format("WFDB", "wfdb_record", (".hea",), file_name=r".*\.hea"),
    Format("EDF", "edf", (".edf", ".bdf"), _EDF + rb"|\xffBIOSEMI"),
    Format("MATLAB v7.3", "hdf5", (".mat",), rb"MATLAB 7\.3"),
    Format("HDF5", "hdf5", (".h5", ".hdf5"), rb"\x89HDF"),
    Format("MATLAB", "matlab", (".mat",), rb"MATLAB 5|" + _MATLAB_4),
    Format("NumPy", "numpy_file", (".npy", ".npz"), rb"\x93NUMPY|PK\x03\x04.{26}[^\0]{1,99}\.npy"),
    Format("Parquet", "parquet", (".parquet", ".pq"), rb"PAR1"),
    Format(
        "Excel", "xlsx", (".xlsx", ".xlsm"), rb"PK\x03\x04.{26}(\[Content|_rels/|docProps/|xl/)"
    ),
    Format("BIDS physio", "bids", (".tsv",), file_name=r".*_physio\.tsv"),
    Format("text", "delimited", (".csv", ".tsv", ".tab", ".txt", ".dat", ".log"), rb""),
)
"""In the order in which they are tried. Text takes whatever is left."""

_HEADERS = {".hea": (".dat", ".mat"), ".vhdr": (".eeg", ".vmrk", ".dat")}
_EXPORT = "export the samples as CSV"
_WRONG_KINDS = {
    rb"\x80[\x02-\x05]": f"a Python pickle, which is never loaded since it can run code: {_EXPORT}",
    rb"PK\x03\x04": "a zip archive inside another: unpack the outer one",
    rb"\xd0\xcf\x11\xe0": "an old Office file: save it as .xlsx or CSV",
    rb".{128}DICM": "a DICOM file: extract its pulse log, which Siemens names PULS.log",
    rb"%PDF": f"a PDF document: {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8": f"a picture: {_EXPORT}",
    rb"RIFF|ID3|OggS|.{4}ftyp": f"sound or video: {_EXPORT}",
    rb"SQLite format|Obj\x01": f"a database: {_EXPORT}",
    rb"(\xef\xbb\xbf)?\s*<[?!a-zA-Z]+[ >]": f"a web page or XML: {_EXPORT}",
    rb"version https://git-lfs": "a Git LFS pointer: fetch the real file with git lfs pull",
}


def may_be_recording(path: Path) -> bool:
    """Whether a search of a folder should take the file: by its ending, and as no side file."""
    suffix = Path(plain_name(path)).suffix
    if suffix not in {".zip", *vendors.SUFFIXES, *(s for f in FORMATS for s in f.suffixes)}:
        return False
    with suppress(Exception):  # reading the file will report what is wrong with it
        return not (path.is_file() and vendors.is_side_file(vendors.File(path)))
    return True


def _is_archive(path: Path) -> bool:
    """Whether a file is a zip of other files, as a workbook or NumPy's .npz is not."""
    with path.open("rb") as file:
        head = file.read(512)
    is_known = any(f.magic and re.match(f.magic, head, re.DOTALL) for f in FORMATS)
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_known


@contextmanager
def opened(path: str | os.PathLike[str], pick: Callable[[Path], Path]) -> Iterator[Contents]:
    """The contents of a file, or of standard input for "-". Channels load only inside the block.

    A zip archive is unpacked for that long, and `pick` gives the file to open in its folder.
    """
    if not isinstance(path, str | os.PathLike):
        raise FileError(
            f"Expected the path of a file, a DataFrame or an MNE Raw, got {type(path).__name__}."
        )
    source = "standard input" if path == "-" else Path(path).name or str(path)
    with ExitStack() as stack:

        def scratch() -> Path:
            return Path(stack.enter_context(tempfile.TemporaryDirectory()), source)

        with _reporting(source, "a recording"):
            file = spool(sys.stdin.buffer, scratch()) if path == "-" else _locate(Path(path))
            if not file.is_file():  # a pipe
                with file.open("rb") as pipe:
                    file = spool(pipe, scratch())
            check_bytes(file.stat().st_size)
            if is_zip := _is_archive(file):
                file = pick(archive.unpack(file, scratch()))
            name, load = _recognise(file, source, scratch)
        reporting = _reporting(source, name)
        contents = reporting(load)()
        if not contents.channels:
            raise FileError(f"{source} holds no signal: check the export.")
        check_size(0, len(contents.channels))
        contents.source, contents.format = source, contents.format or name
        contents.notes += [f"Of the archive's files, {file.name} was read."] if is_zip else []
        contents.prefetch = reporting(contents.prefetch)
        for channel in contents.channels:
            channel.load = reporting(channel.load)
        try:
            yield contents
        finally:
            # Loaders and channels refer to each other, which would keep the samples in memory.
            for channel in contents.channels:
                vars(channel).pop("values", None)


@contextmanager
def _reporting(source: str, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into a sentence."""
    try:
        yield
    except (InputError, InputWarning):
        raise
    except PermissionError:
        raise FileError(f"{source} may not be read: check its permissions.") from None
    except MemoryError:
        raise FileError(f"{source} does not fit into memory: split it.") from None
    except Exception as error:
        # A list of the frames would hold this one, and so keep the parser's file open.
        frames = traceback.walk_tb(error.__traceback__)
        imports = [f.f_globals["__name__"] for f, _ in frames if f.f_code.co_name == "<module>"]
        if imports:
            library = next((n for n in imports if not n.startswith("correncoder")), imports[0])
            raise FileError(
                f"{source} needs the package {library.partition('.')[0]}, which fails to load: "
                "upgrade it with pip."
            ) from error
        # A library's own words mean nothing to a user, unless they are the system's.
        detail = str(error) if isinstance(error, Damaged) else ""
        if isinstance(error, OSError) and error.errno and error.errno != errno.EINVAL:
            detail = os.strerror(error.errno)
        raise FileError(
            f"{source} cannot be read as {kind}{f' ({detail})' if detail else ''}: "
            "it may be damaged or cut short, so copy or export it again."
        ) from error


def _locate(path: Path) -> Path:
    """The file to open. Any name of a WFDB or BrainVision record leads to its header."""
    path = path.expanduser()
    if path.is_dir():
        raise FileError(f"{path} is a folder: give one of the recordings in it.")
    for suffix, parts in _HEADERS.items():
        if path.suffix in parts and path.with_suffix(suffix).is_file():
            return path.with_suffix(suffix)
    if path.exists():
        return path
    if (header := path.with_name(f"{path.name}.hea")).is_file():
        return header
    raise FileError(f"There is no file {path}: check the path.")


def _recognise(
    path: Path, source: str, scratch: Callable[[], Path]
) -> tuple[str, Callable[[], Contents]]:
    """The name of the file's format, and what loads it. `scratch` gives a path to unpack to."""
    with open_bytes(path) as file:
        head = file.read(512)
    if not head:
        raise FileError(f"{source} is empty: check the export.")

    def loader(format: Format) -> tuple[str, Callable[[], Contents]]:
        plain = path
        if format.magic and is_compressed(path):
            with open_bytes(path) as stream:
                plain = spool(stream, scratch())
        return format.name, partial(
            import_module(f"correncoder.io.formats.{format.module}").load, plain
        )

    for format in FORMATS[:-1]:
        if format.magic and re.match(format.magic, head, re.DOTALL):
            return loader(format)
        if format.file_name and re.fullmatch(format.file_name, plain_name(path)):
            return loader(format)
    if vendor := vendors.find(export := vendors.File(path)):
        return vendor.NAME, partial(vendor.load, export)
    for magic, what in _WRONG_KINDS.items():
        if re.match(magic, head, re.DOTALL):
            raise FileError(f"{source} is {what}.")
    return loader(FORMATS[-1])
