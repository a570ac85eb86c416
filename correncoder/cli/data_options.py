"""The options that tell `evaluate` and `explain` which recordings to use."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from correncoder.errors import ConfigError, DatasetError

if TYPE_CHECKING:
    from correncoder.datasets import Data


def add_data_options(parser: argparse.ArgumentParser, default: str) -> None:
    """`default` says, for the help, what is used without `--data`."""
    add = parser.add_argument_group("data").add_argument
    add(
        "--data",
        action="append",
        metavar="NAME",
        help="capnobase, bidmc, marsh, ds000210, mimic_perform, affectiveroad, fatigueset, dalia, "
        "neck_holds, breath_holds, nine_labs, simulated, or a folder of recordings with a "
        f"breathing channel; may be repeated (default: {default})",
    )
    add("--fs", type=float, metavar="HZ", help="for a folder: its files' sampling rate")
    add("--channel", metavar="NAME", help="for a folder: the PPG channel")
    add("--reference", metavar="CHANNEL", help="for a folder: the breathing channel")
    add(
        "--reference-kind",
        choices=("capnogram", "volume", "flow"),
        help="for a folder: what that channel is, if its name doesn't tell",
    )
    add(
        "--patients",
        metavar="HOW",
        help="for a folder: how to group its files into people: subfolder, file, a pattern such as "
        "'(P[0-9]+)_', or a CSV table with file,patient (default: BIDS subject, or subfolder)",
    )
    add(
        "--exclude",
        action="append",
        metavar="NAME",
        help="for a folder: a file or subfolder to leave out, with * and ?; may be repeated",
    )


def read_data(args: argparse.Namespace, default: str | None = None) -> "Data":
    """The records that the options name, with what there is to say about a folder."""
    from correncoder.datasets import DATASETS, Data, load_dataset

    names = list(dict.fromkeys(args.data or ([default] if default else [])))
    folders = [n for n in names if n not in (*DATASETS, "simulated") and Path(n).is_dir()]
    reading = {
        "ppg_channel": args.channel,
        "breathing_channel": args.reference,
        "breathing_kind": args.reference_kind,
        "fs": args.fs,
        "patients": args.patients,
        "exclude": args.exclude,
    }
    if len(folders) > 1:
        raise ConfigError("--data takes one folder: put the recordings below a common one.")
    if not folders and any(value is not None for value in reading.values()):
        raise ConfigError(
            "--fs, --channel, --reference, --patients and --exclude describe a folder: "
            "add --data DIR."
        )
    records = [record for name in names if name not in folders for record in load_dataset(name)]
    own = _read_folder(Path(folders[0]), reading) if folders else Data([])
    return Data(records + own.records, own.skipped, own.grouping)


def _read_folder(path: Path, reading: dict[str, Any]) -> "Data":
    from correncoder.datasets import folder

    try:
        with warnings.catch_warnings(record=True) as caught:
            found = folder.read(path, **reading)
    except DatasetError as error:
        raise DatasetError(_with_flags(error)) from error
    for warning in caught:
        warnings.warn(_with_flags(warning.message), warning.category, stacklevel=2)
    return replace(found, skipped={name: _with_flags(why) for name, why in found.skipped.items()})


def _with_flags(message: object) -> str:
    """The reader's fixes name the keys of the training config."""
    text = str(message).replace("data.breathing_channel", "--reference")
    return text.replace("data.breathing_kind", "--reference-kind")
