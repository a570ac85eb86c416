"""The output folder of many recordings, which runs share with each other and with later ones.

Each recording's `summary.json` is the truth about it. The tables and the index are made from those
whose input is still there and unchanged. `.correncoder/` holds the rest: whose each folder is, and
for each a lock, a stamp, and a note while it waits or after it failed.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from correncoder.errors import InputError
from correncoder.files import PARTIAL_PATTERN, atomic_path, csv_line, to_json, write_text
from correncoder.predict import bids, overall
from correncoder.predict.inputs import PassedOver
from correncoder.predict.names import folder_names
from correncoder.predict.outputs import FILES, open_summary, read_summary
from correncoder.predict.register import REGISTER, STATE, Register
from correncoder.predict.sources import Input, content_digest, file_of, stamp
from correncoder.predict.subjects import plain
from correncoder.predict.tables import OVERVIEW_COLUMNS, overview_line
from correncoder.report.index import render_index
from correncoder.report.page import shared_files
from correncoder.report.summary_text import Summary

_AGREEMENT = "agreement.html"


class ResultsFolder:
    """What is kept under `--out`. Any number of processes may use it at once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.state = path / STATE

    @property
    def holds_cohort(self) -> bool:
        return (self.path / REGISTER).is_file() or overall.is_ours(self.path / overall.TABLE)

    def assign(self, inputs: Sequence[Input], passed_over: PassedOver) -> dict[str, Input]:
        """Each input by its folder's name: the one that it had before, or else a free one."""
        with self._lock("folder"):
            register, held = Register.open(self.path), self._held()
            register.follow(inputs, held)
            sources = [item.source or self._stand_in(item) for item in inputs]
            self._forget_failures(register, inputs)
            known = {source: name for name, source in register.owners.items()}
            inputs = _distinct(
                inputs, {s: held[n]["file"] for s, n in known.items() if s and n in held}
            )
            in_use = [path.name for path in self.path.iterdir() if _is_in_use(path)]
            names = folder_names(
                [item.name for item in inputs],
                {*register.owners, *in_use},
                {i.name: known[s] for i, s in zip(inputs, sources, strict=True) if s in known},
                (*overall.NAMES, _AGREEMENT, bids.FOLDER),
            )
            register.owners |= zip(names, sources, strict=True)
            register.retire(held, set(sources))
            register.pass_over(passed_over, sources)
            register.save()
            for name, item in zip(names, inputs, strict=True):
                self._note(name, "waiting").write_text(item.name, "utf-8", "backslashreplace")
        return dict(zip(names, inputs, strict=True))

    @contextmanager
    def working_on(self, name: str, wait: bool) -> Iterator[None]:
        """Keep other processes away from one recording. Raises `Timeout` unless it may wait."""
        with self._lock(f"{name}.recording").acquire(timeout=-1 if wait else 0):
            for partial in (self.path / name).glob(PARTIAL_PATTERN):  # left by a kill
                partial.unlink(missing_ok=True)
            yield

    def entries(self) -> list[Summary]:
        """The summaries of the inputs as they are now, each with its `folder` or its `error`."""
        return self._survey(Register.open(self.path))[0]

    def line(self, name: str, source: Path | None) -> str:
        """One recording's line of the table, after a line break; empty if it has none."""
        results = self._results(name)
        if results and source and self._why_kept(name, source, results):
            results = None
        entry = self._with_failure(name, results)
        return f"\n{overview_line(entry)}" if entry else ""

    def record(self, name: str, source: Path | None, outcome: Summary, old_line: str) -> None:
        """Bring one row of the table up to date, so that a kill leaves it true."""
        with self._lock("folder"):
            self._clear_notes(name)
            if "error" in outcome:
                write_text(self._note(name, "failed.json"), to_json(outcome))
            elif source and (file := file_of(source)):
                self._note(name, "stamp").write_text(f"{stamp(file)} {outcome['source']['sha256']}")
            # A table that is open in a spreadsheet is no reason to stop: the end of the run
            # writes it again, and reports the trouble if it lasts.
            with suppress(OSError):
                if (line := self.line(name, source)) != old_line:
                    table = overall.own_path(self.path, overall.TABLE)
                    text = table.read_bytes().decode()
                    text = text.replace(old_line, "\n") if old_line else text
                    write_text(table, text if line in text else text + line[1:])

    def write_overview(self) -> list[Summary]:
        """Write the tables and the index of the inputs as they are now, and return their rows."""
        with self._lock("folder"):
            for folder in (self.path, self.state):
                for partial in folder.glob(PARTIAL_PATTERN):
                    partial.unlink(missing_ok=True)
            register = Register.open(self.path)
            entries, kept = self._survey(register)
            register.kept = {entry["folder"]: entry["reason"] for entry in kept}
            register.save()
            passed_over = list(register.passed_over.values())
            waiting = [path.read_text("utf-8") for path in sorted(self.state.glob("*.waiting"))]
            reasons = "".join(csv_line(row.values()) for row in passed_over)
            texts = {
                overall.INDEX: render_index(
                    entries, kept, passed_over, waiting, self.path / _AGREEMENT
                ),
                overall.TABLE: ",".join(OVERVIEW_COLUMNS)
                + "\n"
                + "".join(map(overview_line, entries)),
                overall.PASSED_OVER: reasons and f"file,reason\n{reasons}",
                **overall.texts_about(entries),
            }
            for path, content in overall.overall_files(texts, self.path).items():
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

    def clear_partials(self) -> None:
        """Remove what killed runs left half written, but nothing that is being written."""
        for name in Register.open(self.path).owners.keys() - {"."}:
            if any((self.path / name).glob(PARTIAL_PATTERN)):
                with suppress(Timeout), self.working_on(name, wait=False):
                    pass

    def _forget_failures(self, register: Register, inputs: Sequence[Input]) -> None:
        """Those of inputs that are gone, from their folder or their zip, or that are run now."""
        names = {item.name for item in inputs}
        files = {None, *(file_of(item.source) for item in inputs if item.source)}
        for name, source in register.owners.items():
            failed = open_summary(self._note(name, "failed.json")) or {}
            if source and (file_of(source) in files or failed.get("file") in names):
                self._clear_notes(name)

    def _survey(self, register: Register) -> tuple[list[Summary], list[Summary]]:
        """The entries that count, and the folders that are only kept, each with the `reason`."""
        owners, entries, kept = register.owners, [], []
        # A folder that was passed on without its inputs stays as it was.
        is_away = not any(source and file_of(source) for source in owners.values())
        for name in [*sorted({".", *self._subfolders()} - owners.keys()), *owners]:
            results, source, reason = self._results(name), owners.get(name), None
            if results and name in owners:
                reason = (
                    register.kept.get(name) if is_away else self._why_kept(name, source, results)
                )
            if results and reason:
                kept.append(results | {"reason": reason})
            if entry := self._with_failure(name, None if reason else results):
                entries.append(entry | {"directory": (source or Path(entry["file"])).parent.name})
        return _spelled_alike(entries), kept

    def _why_kept(self, name: str, source: Path | None, results: Summary) -> str | None:
        """None if the input is still the one that gave these results."""
        if source is None:
            return "its recording has newer results"
        if (file := file_of(source)) is None:
            return "its recording was deleted, moved or renamed"
        note, digest = self._note(name, "stamp"), results["source"]["sha256"]
        with suppress(OSError, InputError):  # what can't be read is not known to have changed
            mark = f"{stamp(file)} {digest}"
            if digest and not (note.exists() and note.read_text() == mark):
                if content_digest(source, file) != digest:
                    return "its recording has changed since"
                note.write_text(mark)  # half a stamp matches nothing, so this need not be atomic
        return None

    def _results(self, name: str) -> Summary | None:
        if (summary := read_summary(self.path / name)) is None:
            return None
        is_there = "report" in summary["outputs"] and (self.path / name / FILES["report"]).exists()
        return summary | {"folder": name, "has_report": is_there}

    def _with_failure(self, name: str, results: Summary | None) -> Summary | None:
        failed = open_summary(self._note(name, "failed.json"))
        if not (failed and results):
            return failed or results
        return results | {"error": f"{failed['error']} The figures are those of an earlier run."}

    def _held(self) -> dict[str, Summary]:
        found = ((name, read_summary(self.path / name)) for name in [".", *self._subfolders()])
        return {name: summary for name, summary in found if summary}

    def _subfolders(self) -> list[str]:
        return sorted(path.name for path in self.path.iterdir() if path.is_dir())

    def _stand_in(self, item: Input) -> Path:
        """A table or standard input has no file that could go away, so an empty one owns it."""
        self._note(item.name, "input").touch()
        return self._note(item.name, "input").resolve()

    def _note(self, name: str, kind: str) -> Path:
        return self.state / f"{name}.{kind}"

    def _clear_notes(self, name: str) -> None:
        for kind in ("waiting", "failed.json"):
            self._note(name, kind).unlink(missing_ok=True)

    def _lock(self, name: str) -> FileLock:
        self.state.mkdir(parents=True, exist_ok=True)
        return FileLock(self._note(name, "lock"))


def _is_in_use(path: Path) -> bool:
    return not path.is_dir() or any((path / name).exists() for name in FILES.values())


def _distinct(inputs: Sequence[Input], earlier: dict[Path, str]) -> list[Input]:
    """Each input takes as many more folders into its name as it had before, or now needs."""
    sources = {item.source for item in inputs}
    taken = {name for source, name in earlier.items() if source not in sources and file_of(source)}
    renamed = []
    for item in inputs:
        name = item.name
        if item.source:
            name = before if (before := earlier.get(item.source, "")).endswith(f"/{name}") else name
            above = list(item.source.parts[1 : -1 - name.count("/")])
            while name in taken and above:
                name = f"{above.pop()}/{name}"
        taken.add(name)
        renamed.append(replace(item, name=name))
    return renamed


def _spelled_alike(entries: list[Summary]) -> list[Summary]:
    """`Rest` in one recording's events and `rest` in another's are one condition."""
    spelled: dict[str, str] = {}
    for entry in entries:
        for row in entry.get("periods", ()):
            row["period"] = spelled.setdefault(plain(row["period"]), row["period"])
        if baseline := entry.get("baseline"):
            entry["baseline"] = spelled.setdefault(plain(baseline), baseline)
    return entries
