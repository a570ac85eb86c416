"""A zip archive, which is read as the folder that it holds."""

import unicodedata
import zipfile
from contextlib import suppress
from pathlib import Path

from correncoder.errors import FileError
from correncoder.io.file_contents import Damaged
from correncoder.io.limits import check_bytes, check_packing


def members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Under their true names: macOS doesn't say that they are UTF-8, and PowerShell writes \\."""
    for member in archive.infolist():
        if not member.flag_bits & 0x800:
            with suppress(UnicodeError):
                member.filename = member.filename.encode("cp437").decode()
        member.filename = unicodedata.normalize("NFC", member.filename).replace("\\", "/")
    return archive.infolist()


def unpack(path: Path, folder: Path) -> Path:
    """Unpack into `folder`, and give it. The stated sizes are safe: zipfile stops at them."""
    if not zipfile.is_zipfile(path):
        raise Damaged("the zip archive has lost its list of files")
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_bytes(size)
        check_packing(size, path.stat().st_size)
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise FileError(f"{path.name} is locked with a password: unpack it first.")
        folder.mkdir(exist_ok=True)
        try:
            archive.extractall(folder, members(archive))
        except NotImplementedError:  # Windows packs large files with Deflate64
            raise FileError(f"{path.name} is packed in an unusual way: unpack it first.") from None
    return folder
