"""Which recordings in a folder belong to the same person.

A patient's id is a digest of their first recording's PPG. Names would make strangers in two
folders one person, and a path would hide that a copied folder was trained on. For the same
reason, a copy of a published record keeps its published id.
"""

import hashlib
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from correncoder.errors import ConfigError, InputWarning
from correncoder.io.plain_table import read_rows
from correncoder.phrases import count
from correncoder.recording import Record

_BIDS_SUBJECT = r"(?:^|/)(sub-[a-zA-Z0-9]+)[/_]"
_GROUP_WORDS = re.compile(
    r"(?<![a-z])(train(ing)?|test(ing)?|val(idation)?|controls?|healthy|cases|patients|subjects"
    r"|group|cohort|site|males?|females?|adults?|neonates?|af|data|raw|recordings)(?![a-z])"
)
_CHOICES = "subfolder, file, a pattern such as '(P[0-9]+)_', or a CSV table with file,patient"


def with_patients(
    records: Sequence[Record], folder: Path, patients: str | None
) -> tuple[list[Record], str, list[str]]:
    """The records, named by their paths in `folder`, with ids; and what `Data` says of them.

    `patients` is as in `folder.read`. Files with the same samples are always one patient.
    """
    names = [record.name for record in records]
    published = [_published_id(folder / name) for name in names]
    if patients is None:
        rules, labels = zip(*map(_guess, names, published), strict=True)
        rule = " and ".join(dict.fromkeys(rules))
        unassigned = [name for name, own in zip(names, rules, strict=True) if own == "file"]
    else:
        rule, labels = as_told(str(patients), names)
        unassigned = []
    digests = [_digest(record) for record in records]

    groups: list[set[object]] = []
    links: list[set[object]] = [
        {label, ("samples", digest), known or label}
        for label, digest, known in zip(labels, digests, published, strict=True)
    ]
    for own in links:
        linked = [group for group in groups if group & own]
        groups = [group for group in groups if not group & own] + [own.union(*linked)]

    result, sizes, suspects = list(records), {}, []
    for members in sorted([i for i, own in enumerate(links) if own & group] for group in groups):
        label = labels[members[0]]
        known = [found for index in members if (found := published[index])]
        dataset, patient = known[0] if known else ("folder", digests[members[0]])
        for index in members:
            result[index] = replace(records[index], dataset=dataset, patient=patient)
        sizes[label] = len(members)
        guessed = patients is None and rules[members[0]] == "subfolder"
        if len(set(known)) > 1 or (guessed and _is_group(label, len(members), len(groups))):
            suspects.append(label)
    if suspects:
        warnings.warn(
            f"{suspects[0]} counts as one patient with {sizes[suspects[0]]} records, but looks "
            "like a group of people: say who is who with --patients (in training, "
            f"data.patients), as {_CHOICES}.",
            InputWarning,
            stacklevel=3,
        )
    shown = [f"{label} ({size})" for label, size in sizes.items()]
    listed = ", ".join(shown if len(shown) <= 6 else [*shown[:5], f"and {len(shown) - 5} more"])
    line = f"{count(len(groups), 'patient')} by {rule}, with their records: {listed}."
    return result, line, unassigned


def check_people_known(unassigned: Sequence[str]) -> None:
    """Refuse to split by patient where two files of one person might end on different sides."""
    if unassigned:
        raise ConfigError(
            f"The split is by patient, and nothing says who is in {count(len(unassigned), 'file')} "
            f"(such as {unassigned[0]}). Add data.patients=file if each is another person. "
            "Otherwise give each person a subfolder, or set data.patients to a CSV table with "
            """file,patient or to a pattern, as in "data.patients='^([^_]+)_'"."""
        )


def _guess(name: str, published: tuple[str, str] | None) -> tuple[str, str]:
    """The rule that says whose a file is, and that person's label."""
    if published:
        return "published id", "/".join(published)
    if match := re.search(_BIDS_SUBJECT, name):
        return "BIDS subject", name[: match.start(1)] + match[1]
    return "subfolder" if "/" in name else "file", name.partition("/")[0]


def _is_group(subfolder: str, files: int, patients: int) -> bool:
    return (files > 1 and bool(_GROUP_WORDS.search(subfolder.lower()))) or files >= 5 > patients


def as_told(patients: str, names: list[str]) -> tuple[str, tuple[str, ...]]:
    if patients == "subfolder":
        return patients, tuple(name.partition("/")[0] for name in names)
    if patients == "file":
        return patients, tuple(names)
    if patients.lower().endswith((".csv", ".tsv", ".xlsx")) and "(" not in patients:
        rule, found = f"the table {patients}", _from_table(Path(patients).expanduser(), names)
    else:
        try:
            matches = [re.search(patients, name) for name in names]
        except re.error as error:
            raise ConfigError(
                f"The patients' pattern {patients!r} is no regular expression ({error}): "
                f"give {_CHOICES}."
            ) from error
        rule = f"the pattern {patients!r}"
        found = [(match[match.re.groups and 1] or "") if match else "" for match in matches]
    if unknown := [name for name, label in zip(names, found, strict=True) if not label]:
        raise ConfigError(
            f"There is no patient for {count(len(unknown), 'file')} (such as {unknown[0]}) in "
            f"{rule}: exclude those files, or give {_CHOICES} that covers them."
        )
    return rule, tuple(found)


def _from_table(path: Path, names: list[str]) -> list[str]:
    """A row may give a file's path in the folder, or its name with or without the ending."""
    header, rows = read_rows(path, ("file", "patient"))
    columns = [cell.casefold() for cell in header]
    if not {"file", "patient"} <= set(columns):
        raise ConfigError(f"The patients' table {path} needs the columns file and patient.")
    file, patient = map(columns.index, ("file", "patient"))
    pairs = {(row[file].replace("\\", "/"), row[patient]) for row in rows.values() if row[file]}
    if twice := [name for name, n in Counter(name for name, _ in pairs).items() if n > 1]:
        raise ConfigError(f"{path} gives {min(twice)} two patients: keep one row for each file.")
    table, found = dict(pairs), []
    for name in map(PurePosixPath, names):
        spellings = (str(name), name.name, name.stem, name.name.partition(".")[0])
        found.append(next((table[key] for key in spellings if key in table), ""))
    return found


def _digest(record: Record) -> str:
    # Single precision, so that saving it in another format seldom changes the digest.
    samples = np.nan_to_num(record.ppg.astype("<f4")) + np.float32(0)
    return hashlib.sha256(samples.tobytes()).hexdigest()[:12]


def _published_id(path: Path) -> tuple[str, str] | None:
    """The data set and the patient of a published record's copy."""

    def named(pattern: str) -> re.Match[str] | None:
        return re.fullmatch(pattern, path.name)

    def stated(dataset: str, pattern: str, about: Path) -> tuple[str, str] | None:
        match = re.search(pattern, about.read_text(errors="replace")) if about.is_file() else None
        return (dataset, match[0]) if match else None

    if match := named(r"(\d{4})_8min(\.mat|_signal\.(csv|tab))"):
        return "capnobase", match[1]
    if named(r"bidmc\d\d\.hea|bidmc_\d\d_Signals\.csv"):
        about = path.with_name(path.name.replace("Signals.csv", "Fix.txt"))
        return stated("bidmc", r"\bs\d{5}\b", about)
    if named(r"mimic_perform_.*\.hea"):
        return stated("mimic_perform", r"\bp\d{6}\b", path)
    if named(r"[abftv]\d{3}[ls]\.hea"):
        return "challenge2015", path.stem
    if match := named(r"(s\d\d)_\dcmH2O_(normal|apnea\d)\.edf"):
        return "neck_holds", match[1]
    if named(r"S\d+\.edf") and path.with_name("rates.csv").is_file():
        return "dalia", path.stem
    # Any study has a task named rest, so the other task has to be beside it.
    match = named(r"(sub-\d\d)_task-(cuedSGT|rest)_run-\d\d_physio\.tsv\.gz")
    if match and any(path.parent.glob(f"{match[1]}_task-cuedSGT_*")):
        return "ds000210", match[1]
    return None
