"""Fetching the public data sets, with the checksums that their publishers list."""

import json
import logging
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pooch
import requests
from requests.adapters import HTTPAdapter, Retry
from tqdm import tqdm

from correncoder.datasets import data_root
from correncoder.datasets.sources import SOURCES, RemoteFile, Source
from correncoder.errors import DatasetError
from correncoder.phrases import printable

_TIMEOUT_S = 30
_LONGEST_WAIT_S = 120
_MOST_PAGES = 50


class _Refused(Exception):
    """The host's last word. It is no `ValueError`, after which pooch would ask again."""


class _Retry(Retry):
    def parse_retry_after(self, retry_after: str) -> float:
        if (wait_s := super().parse_retry_after(retry_after)) > _LONGEST_WAIT_S:
            raise _Refused(f"the host is busy, and asks for a wait of {wait_s:.0f} s")
        return wait_s


_RETRY = _Retry(
    3, status_forcelist=(408, 429, 500, 502, 503, 504), backoff_factor=1.5, raise_on_status=False
)


def download(
    name: str,
    root: str | os.PathLike[str] | None = None,
    *,
    url: str | None = None,
    progress: bool = False,
) -> Path:
    """Fetch what is missing or damaged of a data set, and return its folder.

    Args:
        name: `capnobase`, `bidmc`, `marsh`, `ds000210` or `mimic_perform`.
        root: The folder that holds the data sets; see `data_root`.
        url: A mirror with the publisher's layout.
        progress: Show a progress bar on a terminal.
    """
    if name not in SOURCES:
        raise DatasetError(f"Cannot download {name!r}: choose one of {', '.join(SOURCES)}.")
    source, folder = SOURCES[name], data_root(root) / name
    url = (url or source.url).rstrip("/")
    if not url.lower().startswith(("http://", "https://")):
        raise DatasetError(f"A mirror's address starts with https:// or http://, got {url!r}.")
    folder.mkdir(parents=True, exist_ok=True)
    wanted = "the list of files"
    try:
        files = _list_files(source, url)
        bar = tqdm(files, desc=name, unit="file", disable=None if progress else True)
        with bar, _quiet_pooch():
            for file in bar:
                wanted = file.name
                _fetch(file, folder)
        if source.members and not sum(_unpack(folder / f.name, source.members) for f in files):
            raise DatasetError("it holds no recordings")
    except (requests.RequestException, ValueError, _Refused) as error:
        raise DatasetError(
            f"Could not get {wanted} from {url}: {_cause(error)}. Run the command again to go "
            f"on, or download {name} by hand: {source.by_hand} {folder}."
        ) from error
    return folder


def _list_files(source: Source, url: str) -> list[RemoteFile]:
    files: list[RemoteFile] = []
    more = ""
    for _ in range(_MOST_PAGES):
        text = _text_of(f"{url}/{source.index}{more}")
        try:
            files += source.parse(url, text)
        except (ValueError, KeyError, TypeError, SyntaxError):  # such as a sign-in page
            files = []
            break
        if not (token := re.search(r"<NextContinuationToken>([^<]+)", text)):
            break
        more = f"&continuation-token={quote(token[1], safe='')}"
    if not any(file.name.endswith((".mat", ".dat", ".gz", ".zip")) for file in files):
        raise DatasetError(f"the answer lists no recordings{_message_in(text)}")
    return sorted(files, key=lambda file: file.name)


def _text_of(url: str) -> str:
    with _open(url) as response:
        return response.content.decode(errors="replace")


def _fetch(file: RemoteFile, folder: Path) -> None:
    """Pooch skips a file that is right, and moves a new one into place only once it is."""
    store = pooch.Pooch(
        folder, "", {file.name: file.checksum}, {file.name: file.url}, retry_if_failed=2
    )
    store.fetch(file.name, downloader=_get)


def _unpack(archive: Path, members: str) -> int:
    """Write each wanted file beside the archive, in its own folder alone; count them."""
    wanted = re.compile(rf"(?:(?:.*/)?(?P<folder>\w[\w -]*)/)?(?P<name>{members})")
    try:
        with zipfile.ZipFile(archive) as opened:
            matches = list(filter(None, map(wanted.fullmatch, opened.namelist())))
            for match in matches:
                target = archive.parent / (match["folder"] or archive.stem) / match["name"]
                target.parent.mkdir(exist_ok=True)
                target.write_bytes(opened.read(match[0]))
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise DatasetError(f"it cannot be unpacked ({error})") from error
    return len(matches)


def _get(url: str, output: str, *_pooch: Any, **_options: Any) -> None:
    Path(output).unlink()  # only its owner could read pooch's temporary file
    with _open(url) as response, Path(output).open("wb") as file:
        file.writelines(response.iter_content(1 << 16))


def _open(url: str) -> requests.Response:
    headers = {"User-Agent": f"correncoder/{version('correncoder')}"}
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=_RETRY))
        response = session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_S)
    if response.ok:
        return response
    with response:
        body = next(response.iter_content(1 << 16), b"").decode(errors="replace")
    cause = f"the host answered {response.status_code} ({response.reason}){_message_in(body)}"
    raise _Refused(cause)


def _message_in(text: str) -> str:
    """Dataverse and Zenodo explain an error in JSON."""
    try:
        return f', and says "{printable(str(json.loads(text)["message"])[:400])}"'
    except (ValueError, KeyError, TypeError):
        return ""


def _cause(error: Exception) -> str:
    if isinstance(error, _Refused | DatasetError):
        return str(error)
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection could be made"
    if isinstance(error, requests.RequestException):
        return "the connection failed or broke off"
    return "its checksum does not match"


@contextmanager
def _quiet_pooch() -> Iterator[None]:
    """Pooch logs a line for each file, which would break up the progress bar."""
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
