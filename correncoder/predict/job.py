"""The work on one recording: read it, analyse it, and write its outputs."""

import hashlib
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from correncoder.errors import ConfigError, InputWarning
from correncoder.files import check_targets, to_json, write_text
from correncoder.predict import bids
from correncoder.predict.analysis import Analysis, Settings, analyse
from correncoder.predict.events import find_events
from correncoder.predict.outputs import (
    DEFAULT_OUTPUTS,
    SUMMARY,
    output_paths,
    read_summary,
    write_outputs,
)
from correncoder.predict.overall import METHODS, is_ours, overall_files, texts_about
from correncoder.predict.scan import volume_times
from correncoder.predict.sources import Input
from correncoder.predict.summary import summarise
from correncoder.recording import Recording
from correncoder.report.summary_text import Summary


@dataclass(frozen=True)
class Job:
    """One input, and where its outputs go: its own `folder`, at or below the run's `out`."""

    input: Input
    settings: Settings
    outputs: Collection[str]
    folder: Path | None = None
    out: Path | None = None

    @property
    def inputs(self) -> list[str]:
        given = self.settings.accel, self.settings.weights, self.settings.events
        return [path for path in (self.input.path, self.settings.patients, *given) if path]

    @property
    def targets(self) -> list[Path]:
        return self._paths(self.outputs)

    def run(self, messages: list[str], force: bool = True) -> tuple[Analysis | None, Summary]:
        """Analyse and write; or skip both, with no analysis, if the outputs are up to date.

        Warnings about the input are added to `messages`.
        """
        with self.input.opened():
            with collecting_warnings(messages, self.input):
                recording = self.settings.read(self.input)
                of_reading = len(messages)
                events = find_events(self.input, recording, self.settings.events)
            earlier = (read_summary(self.folder) if self.folder else None) or {}
            marks = (
                self._marks(recording, (events, messages[of_reading:]), earlier)
                if self.folder
                else {}
            )
            valid = self._up_to_date(earlier, marks)
            if self.folder and not force and set(self.outputs) <= set(valid):
                if (summary := earlier | marks) != earlier:  # the input has moved
                    write_text(self.folder / SUMMARY, to_json(summary) + "\n")
                return None, summary
            with collecting_warnings(messages, self.input):
                analysis = analyse(self.input, recording, self.settings, events)
                ready = self._bids(analysis)
            summary = summarise(analysis, messages) | marks
            with collecting_warnings(messages, self.input):
                self._write(analysis, summary, ready, earlier, valid)
        return analysis, summary

    def _marks(self, recording: Recording, events: object, earlier: Summary) -> Summary:
        """The keys of a summary by which a later run knows its input, and what it was made from.

        The fingerprint covers what was read, from however many files, and not those files.
        `events` are the recording's, with the warnings of what was left out of them.
        """
        settings, item, scan = self.settings, self.input, earlier.get("scan")
        if "bids" in self.outputs:
            with collecting_warnings(doubts := list[str](), item):
                times_s = volume_times(item.path, recording, settings.tr_s, settings.volumes)
            scan = hashlib.sha256(repr((times_s.tolist(), doubts)).encode()).hexdigest()
        facts = (recording.fs, recording.channel, recording.start_time, recording.start_offset_s)
        more = recording.channel_named, recording.ppg_channel_names, recording.clock_changes
        described = settings.fingerprint, facts, more, events
        digest = hashlib.sha256(repr(described).encode())
        for signal in (recording.ppg, recording.ppg_channels, recording.accel, recording.reference):
            # Each channel lies in one piece, so the transpose needs no copy.
            digest.update(b"-" if signal is None else np.ascontiguousarray(signal.T).data)
        known = {"file": item.name, "source": item.identity()}
        return known | {"fingerprint": digest.hexdigest(), "scan": scan}

    def _up_to_date(self, earlier: Summary, marks: Summary) -> list[str]:
        """The earlier outputs that this run would write alike, and that are still whole."""

        def holds(output: str) -> bool:
            made_from = ("fingerprint", "scan") if output == "bids" else ("fingerprint",)
            return all(earlier.get(key) == marks[key] for key in made_from) and all(
                path.is_file() and path.stat().st_size == earlier["sizes"][path.name]
                for path in self._paths([output])
                if path.name in earlier["sizes"]
            )

        return list(filter(holds, earlier.get("outputs", ())))

    def _bids(self, analysis: Analysis) -> dict[Path, bytes]:
        if not (self.folder and self.out and "bids" in self.outputs):
            return {}
        bids.describe_dataset(self.input, self.out, self.folder)
        files = bids.targets(self.input.path, self.out)
        return dict(zip(files, bids.contents(analysis), strict=False))

    def _write(
        self,
        analysis: Analysis,
        summary: Summary,
        ready: dict[Path, bytes],
        earlier: Summary,
        valid: list[str],
    ) -> None:
        """Earlier outputs that were not asked for stay if they are `valid`, and else go."""
        if self.folder is None or self.out is None:
            return
        kept, sizes = [name for name in valid if name not in self.outputs], earlier.get("sizes", {})
        summary["outputs"] = [*self.outputs, *kept]
        summary["sizes"] = {p.name: sizes[p.name] for p in self._paths(kept) if p.name in sizes}
        old = [path for path in self._paths(earlier.get("outputs", ())) if path.name in sizes]
        if self.folder == self.out:
            overall = overall_files(texts_about([summary]), self.out)
            ready = ready | {path: content for path, content in overall.items() if content}
            old += overall
        check_targets(old, self.inputs)
        write_outputs(analysis, summary, self.outputs, self.folder, self.out, ready)
        for path in old:
            if path.name not in summary["sizes"]:
                path.unlink(missing_ok=True)

    def _paths(self, outputs: Collection[str]) -> list[Path]:
        if self.folder is None or self.out is None:
            return []
        return output_paths(self.input.path, outputs, self.folder, self.out)


def predict_one(
    item: Input, settings: Settings, out: Path | None, outputs: Collection[str] = DEFAULT_OUTPUTS
) -> tuple[Analysis, Summary]:
    """Analyse one file, and write its outputs straight into `out` if that is given."""
    job, earlier = Job(item, settings, outputs, out, out), out and read_summary(out)
    check_targets(job.targets, job.inputs)
    if out is not None and (earlier or not is_ours(out / METHODS)):  # else its summary was lost
        ours = {SUMMARY, *earlier["sizes"]} if earlier else ()
        for path in job.targets:
            if path.parent == out and path.exists() and path.name not in ours:
                raise ConfigError(f"{path} is your own file: rename it, or choose another --out.")
    messages: list[str] = []
    try:
        analysis, summary = job.run(messages)
        if earlier and earlier["source"]["path_sha256"] != summary["source"]["path_sha256"]:
            messages.append(
                f"The results of {earlier['file']} in {out} were replaced. To keep several, give "
                "each recording its own --out, or give them all in one command."
            )
    finally:  # a warning often explains the error that follows it
        for message in messages:
            warnings.warn(message, InputWarning, stacklevel=2)
    assert analysis is not None  # it was forced
    return analysis, summary


@contextmanager
def collecting_warnings(messages: list[str], item: Input) -> Iterator[None]:
    """Warnings about the input go into `messages`, each once, even if an error follows."""
    with warnings.catch_warnings(action="always", category=InputWarning):
        show = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if not issubclass(category, InputWarning):
                show(message, category, *where)
            elif (text := item.without_paths(str(message))) not in messages:
                messages.append(text)

        warnings.showwarning = keep  # type: ignore[assignment]
        yield
