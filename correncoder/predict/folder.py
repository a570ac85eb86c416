"""The output folder of many recordings, which runs share with each other and with later ones.

Each recording's `summary.json` is the truth about it, and the table and the index are made from
those. `.correncoder/` holds the rest: whose each folder is, failures, stamps and locks.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from correncoder.errors import FileError
from correncoder.files import (
    PARTIAL_PATTERN,
    atomic_path,
    csv_line,
    located,
    sha256,
    to_json,
    write_text,
)
from correncoder.io.search import is_readable_folder
from correncoder.predict import bids, first_release
from correncoder.predict.analysis import Settings
from correncoder.predict.names import folder_names
from correncoder.predict.outputs import (
    FILES,
    METHODS,
    PERIODS,
    overall_files,
    read_summary,
    written,
)
from correncoder.predict.tables import OVERVIEW_COLUMNS, overview_line
from correncoder.report.index import render_index
from correncoder.report.page import shared_files
from correncoder.report.summary_text import Summary

TABLE = "summary.csv"
INDEX = "index.html"
PASSED_OVER = "passed_over.csv"
FORMAT_VERSION = 1


class ResultsFolder:
    """What is kept under `--out`. Any number of processes may use it at once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.state = path / ".correncoder"

    @property
    def holds_cohort(self) -> bool:
        """Version 0.1.0 left no state, but its table."""
        with suppress(OSError), (self.path / TABLE).open("rb") as table:
            if table.readline(100).startswith(b"file,folder,median_rate_bpm,"):
                return True
        return (self.state / "inputs.json").is_file()

    def assign(self, paths: Sequence[str], settings: Settings) -> list[str]:
        """The name of each input's folder: the one that it had before, or else a free one."""
        sources = [str(located(path)) for path in paths]
        with self._lock("folder"):
            owners, held = self._owners(), self._held()
            for name, summary in held.items():
                source = (summary.get("source") or {}).get("path")
                if source and (name not in owners or _exists(source)):
                    owners[name] = source
            for name, source in owners.items():
                # Mistyped, deleted because it failed, or a folder that can now be read.
                if not _exists(source) or is_readable_folder(source):
                    self._failure(name).unlink(missing_ok=True)
            names = {source: name for name, source in owners.items()}
            new = [source for source in sources if source not in names]
            names |= self._moved(new, held, owners)
            nameless = {name: held[name] for name in held if name not in owners}
            new = [source for source in new if source not in names]
            names |= first_release.recognise(new, nameless, self.path, settings)
            in_use = [path.name for path in self.path.iterdir() if self._is_in_use(path)]
            reserved = TABLE, INDEX, PASSED_OVER, PERIODS, METHODS, bids.FOLDER
            chosen = folder_names(sources, {*owners, *in_use}, names, reserved)
            owners |= dict(zip(chosen, sources, strict=True))
            document = {"format_version": FORMAT_VERSION, "folders": owners}
            write_text(self.state / "inputs.json", to_json(document))
        return chosen

    @contextmanager
    def working_on(self, name: str, wait: bool) -> Iterator[None]:
        """Keep other processes away from one recording. Raises `Timeout` unless it may wait."""
        with self._lock(f"{name}.recording").acquire(timeout=-1 if wait else 0):
            for partial in (self.path / name).glob(PARTIAL_PATTERN):  # left by a kill
                partial.unlink(missing_ok=True)
            yield

    def entry(self, name: str, source: str | None) -> Summary | None:
        """A folder's summary, with the error of the last run on it if that failed."""
        folder = self.path / name
        entry = read_summary(folder)
        if entry is not None:
            entry = first_release.upgrade(entry, folder) | {"folder": name}
            entry["has_report"] = "report" in written(entry) and (folder / FILES["report"]).exists()
        with suppress(FileNotFoundError):
            failed = json.loads(self._failure(name).read_bytes())
            note = f"{failed['error']} The figures are those of an earlier run."
            entry = entry | {"error": note} if entry else failed
        return entry and entry | ({"source": {"path": source}} if source else {})

    def record(self, name: str, outcome: Summary, before: Summary | None) -> None:
        """Bring one row of the table up to date, so that a kill leaves it true."""
        failure = self._failure(name)
        with self._lock("folder"):
            if "error" in outcome:
                write_text(failure, to_json(outcome))
            else:
                failure.unlink(missing_ok=True)
            after = self.entry(name, str(located(outcome["file"])))
            old, new = (f"\n{overview_line(entry)}" if entry else "" for entry in (before, after))
            # A table that is open in a spreadsheet is no reason to stop: the end of the run
            # writes it again, and reports the trouble if it lasts.
            with suppress(OSError):
                if old != new:
                    text = (self.path / TABLE).read_bytes().decode()
                    text = text.replace(old, "\n") if old else text
                    write_text(self.path / TABLE, text if new in text else text + new[1:])

    def stamp(self, name: str, stamp: str, outcome: Summary) -> None:
        """Note that the files and options of this stamp gave these results."""
        # Half a stamp matches nothing, so it needs no atomic write.
        (self.state / f"{name}.stamp").write_text(f"{stamp} {outcome.get('fingerprint', '')}")

    def is_stamped(self, name: str, stamp: str, summary: Summary | None) -> bool:
        file = self.state / f"{name}.stamp"
        expected = f"{stamp} {(summary or {}).get('fingerprint')}"
        return file.exists() and file.read_bytes() == expected.encode()

    def write_overview(self) -> list[Summary]:
        """Write the table and the index of all that the folder holds, and return their rows."""
        with self._lock("folder"):
            owners = self._owners()
            for folder in (self.path, self.state):
                for partial in folder.glob(PARTIAL_PATTERN):
                    partial.unlink(missing_ok=True)
            others = sorted({path.name for path in self.path.iterdir()} - owners.keys())
            found = (self.entry(name, owners.get(name)) for name in [*others, *owners])
            entries = [entry for entry in found if entry]
            # A run on a single file writes straight into the folder.
            single = self.entry(".", None)
            if single and (single.get("source") or {}).get("path") not in owners.values():
                entries.insert(0, single)
            lines = [",".join(OVERVIEW_COLUMNS) + "\n", *map(overview_line, entries)]
            write_text(self.path / INDEX, render_index(entries))
            write_text(self.path / TABLE, "".join(lines))
            for path, content in overall_files(entries, self.path).items():
                if content:
                    with atomic_path(path) as partial:
                        partial.write_bytes(content)
                else:
                    path.unlink(missing_ok=True)
        return entries

    def share_script(self) -> None:
        """Write the one copy of the plotting library that the reports load, unless it is whole."""
        with self._lock("folder"):
            for name, text in shared_files().items():
                path = self.path / name
                if not path.is_file() or path.read_bytes() != text.encode():
                    write_text(path, text)

    def list_passed_over(self, reasons: dict[Path, str]) -> None:
        """Write what the last search of folders did not take for recordings."""
        lines = [csv_line([str(path), reason]) for path, reason in reasons.items()]
        with self._lock("folder"):
            if lines:
                write_text(self.path / PASSED_OVER, "".join(["file,reason\n", *lines]))
            else:
                (self.path / PASSED_OVER).unlink(missing_ok=True)

    def clear_partials(self) -> None:
        """Remove what killed runs left half written, but nothing that is being written."""
        for name in self._owners():
            if any((self.path / name).glob(PARTIAL_PATTERN)):
                with suppress(Timeout), self.working_on(name, wait=False):
                    pass

    def _failure(self, name: str) -> Path:
        return self.state / f"{name}.failed.json"

    def _lock(self, name: str) -> FileLock:
        self.state.mkdir(parents=True, exist_ok=True)
        return FileLock(self.state / f"{name}.lock")

    def _owners(self) -> dict[str, str]:
        """For each folder's name its input's path, in the order in which they first came."""
        file = self.state / "inputs.json"
        if not file.exists():
            return {}
        try:
            document = json.loads(file.read_bytes())
            if document["format_version"] > FORMAT_VERSION:
                raise FileError(f"{self.path} is from a newer release: upgrade correncoder.")
            return dict(document["folders"])
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            raise FileError(f"{file} is damaged: delete it, and it will be made again.") from None

    def _held(self) -> dict[str, Summary]:
        found = ((path.name, read_summary(path)) for path in sorted(self.path.iterdir()))
        return {name: summary for name, summary in found if summary}

    @staticmethod
    def _is_in_use(path: Path) -> bool:
        return not path.is_dir() or any((path / name).exists() for name in FILES.values())

    @staticmethod
    def _moved(new: list[str], held: dict[str, Summary], owners: dict[str, str]) -> dict[str, str]:
        """The folders of inputs that are no longer where they were, known by name and content."""
        lost = {
            (Path(owners[name]).name, summary["source"]["sha256"]): name
            for name, summary in held.items()
            if summary.get("source") and not _exists(owners[name])
        }
        file_names = {file_name for file_name, _ in lost}
        moved = {}
        for source in map(Path, new):
            with suppress(OSError, KeyError):
                if source.name in file_names:
                    moved[str(source)] = lost.pop((source.name, sha256(source)))
        return moved


def _exists(path: str) -> bool:
    return os.path.exists(path)  # noqa: PTH110  (Path's raises inside an unreadable folder)
