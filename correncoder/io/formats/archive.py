"""A zip archive, which is read as the folder that it holds."""

import zipfile
from pathlib import Path

from correncoder.errors import FileError
from correncoder.io.channels import names
from correncoder.io.file_contents import Damaged
from correncoder.io.limits import check_bytes, check_packing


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
            archive.extractall(folder)
        except NotImplementedError:  # Windows packs large files with Deflate64
            raise FileError(f"{path.name} is packed in an unusual way: unpack it first.") from None
    return folder


def only_recording(folder: Path, for_accel: bool) -> Path:
    """The one recording in an unpacked archive. `folder` has the archive's name."""
    from correncoder.io.search import find_recordings

    files = [file for file in folder.rglob("[!.]*") if file.is_file()]
    named = [file for file in files if for_accel and names.role(file.stem) == "accel"]
    found = named or (files if len(files) == 1 else find_recordings(folder))
    if len(found) == 1:
        return found[0]
    shown = ", ".join(file.relative_to(folder).as_posix() for file in found[:3])
    what = f"{len(found):,} recordings, such as {shown}" if found else "no recording"
    raise FileError(f"{folder.name} holds {what}: unpack it, and give the file with the signal.")
