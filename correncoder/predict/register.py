"""Which result folder is whose. Paths are kept relative, so a copied project is the same cohort."""

import json
import os
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from correncoder.errors import FileError
from correncoder.files import to_json, write_text
from correncoder.predict.sources import Input, file_of, path_digest
from correncoder.report.summary_text import Summary
from correncoder.stored.outputs import upgrade_register

FORMAT_VERSION = 2
STATE = ".correncoder"
REGISTER = Path(STATE, "inputs.json")


@dataclass
class Register:
    """What `.correncoder/inputs.json` holds.

    Attributes:
        owners: For each folder its input's source, in the order in which they first came. None
            for a folder whose input now has another one.
        passed_over: As `inputs.PassedOver`, for all runs so far.
        kept: Why each folder no longer counts, as it was last found.
    """

    out: Path
    owners: dict[str, Path | None] = field(default_factory=dict)
    passed_over: dict[Path, dict[str, str]] = field(default_factory=dict)
    kept: dict[str, str] = field(default_factory=dict)

    @classmethod
    def open(cls, out: Path) -> "Register":
        out, file = out.resolve(), out / REGISTER
        if not file.exists():
            return cls(out)

        def source(relative: str) -> Path:
            return Path(os.path.normpath(out / relative))

        try:
            document = json.loads(file.read_bytes())
            if document["format_version"] > FORMAT_VERSION:
                raise FileError(f"{file} is from a newer release: upgrade correncoder.")
            if document["format_version"] < FORMAT_VERSION:
                document = upgrade_register(document, out)
            owners = {name: source(at) if at else None for name, at in document["folders"].items()}
            passed_over = {source(at): about for at, about in document["passed_over"].items()}
            return cls(out, owners, passed_over, document["kept"])
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, AttributeError):
            raise FileError(f"{file} is damaged: delete it, and it will be made again.") from None

    def save(self) -> None:
        def relative(source: Path) -> str:
            with suppress(ValueError):  # on another drive, there is no way from here
                source = Path(os.path.relpath(source, self.out))
            return source.as_posix()

        document = {
            "format_version": FORMAT_VERSION,
            "folders": {name: source and relative(source) for name, source in self.owners.items()},
            "passed_over": {relative(at): about for at, about in self.passed_over.items()},
            "kept": self.kept,
        }
        write_text(self.out / REGISTER, to_json(document))

    def follow(self, inputs: Sequence[Input], held: Mapping[str, Summary]) -> None:
        """Hand each moved or copied input the folder that holds its results.

        It must have the same file name and content, and the folder's name must still fit its
        path: the results of `ben/night.csv` don't go into `anna_night`.
        """
        sources, owned = {i.source for i in inputs if i.source}, set(self.owners.values())
        spare: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for name, summary in held.items():
            if name != "." and self.owners.get(name) not in sources:
                spare[Path(summary["file"]).name][summary["source"]["sha256"]].append(name)
        digests = {
            item.source: item.identity()["sha256"] or ""
            for item in inputs
            if item.source and item.source not in owned and item.source.name in spare
        }
        # One equal file may be another person's, but several recordings are a copied folder.
        is_copy = len({digest for at, digest in digests.items() if spare[at.name][digest]}) > 1
        for source, digest in digests.items():
            alike = spare[source.name][digest]
            if fitting := [name for name in alike if self._fits(name, source, is_copy)]:
                alike.remove(fitting[0])
                self.owners[fitting[0]] = source

    def retire(self, held: Mapping[str, Summary], sources: Collection[Path]) -> None:
        """Results stop counting once their input has another folder in the cohort.

        That befalls those of a single run, and of a zip's members when it is down to one recording.
        """
        for name, source in self.owners.items():
            if source and source not in sources and file_of(source) in sources:
                self.owners[name] = None
        digests = set(map(path_digest, sources))
        loose = {
            name: held[name]["source"]["path_sha256"] for name in held if name not in self.owners
        }
        in_folders = digests | {digest for name, digest in loose.items() if name != "."}
        for name, digest in loose.items():
            if digest and digest in (in_folders if name == "." else digests):
                self.owners[name] = None

    def pass_over(self, new: Mapping[Path, dict[str, str]], sources: Collection[Path]) -> None:
        """Earlier ones stay listed, unless they are gone, taken now, or listed again in a copy."""
        now, names = {*sources, *new}, {about["file"] for about in new.values()}
        self.passed_over = dict(new) | {
            at: about
            for at, about in sorted(self.passed_over.items())
            if at not in now and about["file"] not in names and (file_of(at) or at.is_dir())
        }

    def _fits(self, name: str, source: Path, is_copy: bool) -> bool:
        before = self.owners.get(name)
        is_twin = before and file_of(before) and before.parent.name != source.parent.name
        return name in "_".join(source.parts) and (is_copy or not is_twin)
