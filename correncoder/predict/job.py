"""The work on one recording: read it, analyse it, and write its outputs."""

import glob
import hashlib
import os
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from correncoder.errors import InputWarning
from correncoder.files import check_folder, check_targets, located, sha256, to_json, write_text
from correncoder.predict import bids
from correncoder.predict.analysis import Analysis, Settings, analyse
from correncoder.predict.events import find_events
from correncoder.predict.outputs import (
    DEFAULT_OUTPUTS,
    SUMMARY,
    output_paths,
    overall_files,
    read_summary,
    write_outputs,
    written,
)
from correncoder.predict.retroicor import scan_of
from correncoder.predict.summary import summarise
from correncoder.recording import Recording
from correncoder.report.summary_text import Summary


@dataclass(frozen=True)
class Job:
    """One input, and where its outputs go: its own `folder`, at or below the run's `out`."""

    path: str
    settings: Settings
    outputs: Collection[str]
    folder: Path | None
    out: Path | None
    stamp: str = ""

    @property
    def inputs(self) -> list[str]:
        given = self.path, self.settings.accel, self.settings.weights, self.settings.events
        return [path for path in given if path]

    @property
    def targets(self) -> list[Path]:
        return self._paths(self.outputs)

    def fingerprint(self, recording: Recording) -> str:
        """All that the results depend on. It covers what was read, from however many files."""
        facts = (recording.fs, recording.channel, recording.start_time, recording.start_offset_s)
        left_out: list[str] = []
        with collecting_warnings(left_out):
            events = find_events(self.path, recording, self.settings.events), left_out
        more = recording.channel_named, recording.ppg_channel_names, recording.clock_changes
        digest = hashlib.sha256(repr((self.settings.fingerprint, facts, more, events)).encode())
        for signal in (recording.ppg, recording.ppg_channels, recording.accel, recording.reference):
            digest.update(b"-" if signal is None else np.ascontiguousarray(signal).data)
        return digest.hexdigest()

    def is_written(self, earlier: Summary) -> bool:
        """Whether an earlier run left all the files that this one would write, and left whole."""
        if "sizes" not in earlier or not set(self.outputs) <= set(written(earlier)):
            return False
        if "bids" in self.outputs and earlier.get("scan") != self._scan():
            return False
        sizes = {path: earlier["sizes"].get(path.name) for path in self.targets}
        return all(n is None or (p.is_file() and p.stat().st_size == n) for p, n in sizes.items())

    def keep(self, earlier: Summary) -> Summary:
        """Leave earlier results as they are, but follow an input that has been moved."""
        summary = earlier | {"file": self.path}
        if self.folder and (earlier["source"] or {}).get("path") != str(located(self.path)):
            summary["source"] = _source(self.path)
            write_text(self.folder / SUMMARY, to_json(summary) + "\n")
        return summary

    def run(self, recording: Recording, messages: list[str]) -> tuple[Analysis, Summary]:
        """Analyse and write. Warnings about the input are added to `messages`."""
        ready: dict[Path, bytes] = {}
        with collecting_warnings(messages):
            analysis = analyse(self.path, recording, self.settings)
            if self.folder and self.out and "bids" in self.outputs:
                bids.describe_dataset(self.path, self.out, self.folder)
                files = bids.targets(self.path, self.out)
                ready = dict(zip(files, bids.contents(analysis), strict=False))
        summary = summarise(analysis, messages)
        if self.folder is None or self.out is None:
            return analysis, summary
        earlier = read_summary(self.folder) or {}
        summary["source"] = _source(self.path)
        summary["fingerprint"] = self.fingerprint(recording)
        others = sorted(set(written(earlier)) - set(self.outputs))
        kept = others if earlier.get("fingerprint") == summary["fingerprint"] else []
        summary["outputs"] = [*self.outputs, *kept]
        summary["scan"] = self._scan() if ready else earlier.get("scan") if kept else None
        sizes = earlier.get("sizes", {})
        summary["sizes"] = {p.name: sizes[p.name] for p in self._paths(kept) if p.name in sizes}
        old = [p for p in self._paths(written(earlier)) if p.name in sizes or not sizes]
        check_targets(old, self.inputs)
        if self.folder == self.out:
            with collecting_warnings(messages):
                overall = overall_files([summary], self.out)
            ready |= {path: content for path, content in overall.items() if content}
            old += overall
        write_outputs(analysis, summary, self.outputs, self.folder, self.out, ready)
        for path in old:
            if path.name not in (*summary["sizes"], SUMMARY):
                path.unlink(missing_ok=True)
        before = (earlier.get("source") or {}).get("path", earlier.get("file"))
        if (
            self.folder == self.out
            and earlier
            and before not in (self.path, str(located(self.path)))
        ):
            messages.append(
                f"The results of {before} in {self.out} were replaced. To keep several, give "
                "each recording its own --out, or give them all in one command."
            )
        return analysis, summary

    def _scan(self) -> list[float | None] | None:
        scan = scan_of(self.path, self.settings.tr_s)
        return list(scan) if scan else None

    def _paths(self, outputs: Collection[str]) -> list[Path]:
        if self.folder is None or self.out is None:
            return []
        return output_paths(self.path, outputs, self.folder, self.out)


def predict_one(
    path: str, settings: Settings, out: Path | None, outputs: Collection[str] = DEFAULT_OUTPUTS
) -> tuple[Analysis, Summary]:
    """Analyse one file, and write its outputs straight into `out` if that is given."""
    settings.check(needs_volume="bids" in outputs)
    job = Job(path, settings, outputs, out, out)
    if out is not None:
        check_folder(out)
        check_targets(job.targets, job.inputs)
    messages: list[str] = []
    try:
        with collecting_warnings(messages):
            recording = settings.read(path)
        return job.run(recording, messages)
    finally:  # a warning often explains the error that follows it
        for message in messages:
            warnings.warn(message, InputWarning, stacklevel=2)


def expand_patterns(paths: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Windows' shells leave `*.edf` to the program. A name that exists is no pattern."""
    found: list[str] = []
    for path in (os.fspath(given) for given in paths):
        matches = [] if Path(path).exists() else glob.glob(path, recursive=True)  # noqa: PTH207
        found += sorted(matches) or [path]
    return found


@contextmanager
def collecting_warnings(messages: list[str]) -> Iterator[None]:
    """Warnings about the input go into `messages`, each once, even if an error follows."""
    with warnings.catch_warnings(action="always", category=InputWarning):
        show = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if not issubclass(category, InputWarning):
                show(message, category, *where)
            elif str(message) not in messages:
                messages.append(str(message))

        warnings.showwarning = keep  # type: ignore[assignment]
        yield


def _source(path: str) -> dict[str, str] | None:
    """What tells an input from another of the same name, even after it has been moved."""
    if path == "-" or not Path(path).is_file():
        return None
    return {"path": str(located(path)), "sha256": sha256(path)}
