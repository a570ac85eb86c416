"""A reader for each vendor's exports. docs/architecture.md says how to add one.

A vendor's module has `NAME`, `SUFFIXES` (what a search of a folder looks for),
`recognises(file)` and `load(file)`. It may add `is_side_file(file)`, for files that lie beside a
recording and are none, and `from_variables(variables, texts)`, for a layout in MATLAB or HDF5.
"""

from importlib import import_module
from types import ModuleType

from correncoder.io.file_contents import Contents
from correncoder.io.formats.variables import Variable
from correncoder.io.vendors._file import File

__all__ = ["SUFFIXES", "File", "find", "from_variables", "is_side_file"]

VENDORS = (
    "biopac",
    "brainvision",
    "emotibit",
    "empatica",
    "fif",
    "labchart",
    "openbci",
    "opensignals",
    "siemens",
    "vital",
    "xdf",
    "serial_monitor",
)
"""In the order in which they are tried."""

_MODULES = [import_module(f"{__name__}.{name}") for name in VENDORS]
SUFFIXES = {suffix for vendor in _MODULES for suffix in vendor.SUFFIXES}


def find(file: File) -> ModuleType | None:
    """The vendor that knows the file by its content."""
    return next((vendor for vendor in _MODULES if vendor.recognises(file)), None)


def is_side_file(file: File) -> bool:
    return any(vendor.is_side_file(file) for vendor in _MODULES if hasattr(vendor, "is_side_file"))


def from_variables(variables: list[Variable], texts: dict[str, list[str]]) -> Contents | None:
    """The contents of a MATLAB or HDF5 file, if a vendor knows its layout."""
    for vendor in _MODULES:
        if hasattr(vendor, "from_variables") and (found := vendor.from_variables(variables, texts)):
            found.format = found.format or f"{vendor.NAME} (MATLAB)"
            return found
    return None
