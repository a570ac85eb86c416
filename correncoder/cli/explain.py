"""`correncoder explain`: which breathing rates each kernel of a corr-encoder responds to."""

import argparse
import json
import math
from pathlib import Path

from correncoder.cli.data_options import add_data_options, read_data
from correncoder.errors import ModelError, require_extra
from correncoder.phrases import align, count

HELP = "show which breathing rates a corr-encoder's kernels respond to"

EXAMPLES = """\
examples:
  correncoder explain --out kernels                       the shipped model on CapnoBase
  correncoder explain --data simulated --out kernels      needs no download
  correncoder explain runs/capnobase_loso/fold_3 --data bidmc

A path through the encoder takes one kernel from each layer. Each 9.6 s segment is won by the
first kernel of the path that gives it the largest output. This needs the train extra."""

FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "correncoder explain [CHECKPOINT] [--data NAME] [--out DIR] [options]"
    parser.add_argument(
        "checkpoint",
        nargs="?",
        default="correncoder",
        metavar="CHECKPOINT",
        help="a model.pt or its folder (default: the shipped corr-encoder)",
    )
    add_data_options(parser, "capnobase")
    add = parser.add_argument_group("writing").add_argument
    add("--out", type=Path, metavar="DIR", help="the folder for the figure and the tables")
    add("--json", action="store_true", help="print the table as JSON, and nothing else")


def run(args: argparse.Namespace) -> None:
    require_extra("train", "Explaining a model", "torch")
    if Path(args.checkpoint).suffix.lower() in (".onnx", ".npz"):
        raise ModelError(f"{args.checkpoint} is an exported model: give a checkpoint (model.pt).")
    from correncoder.files import atomic_path, write_text
    from correncoder.models.checkpoint import UntrustedError, load_checkpoint
    from correncoder.models.kernels import (
        ONLY_CORR_ENCODER,
        count_paths,
        first_kernels,
        strongest_kernels,
    )
    from correncoder.report.kernels import draw_kernels, summarise_kernels

    try:
        network = load_checkpoint(args.checkpoint).network
    except UntrustedError:
        raise ModelError(ONLY_CORR_ENCODER.format(name="custom")) from None
    kernels, paths = first_kernels(network), count_paths(network)
    segments = strongest_kernels(network, read_data(args, "capnobase").records)
    table = summarise_kernels(kernels, segments)
    datasets = sorted(set(segments["dataset"]))
    if args.out:
        for name, rows in (("kernels", table), ("segments", segments)):
            write_text(args.out / f"{name}.csv", rows.to_csv(index=False, float_format="%.6g"))
        figure = draw_kernels(kernels, segments)
        figure.suptitle(f"Data: {', '.join(datasets)}")
        with atomic_path(args.out / "kernels.png") as partial:
            figure.savefig(partial, dpi=130)
    if args.json:
        about = {"format_version": FORMAT_VERSION, "datasets": datasets, "paths": paths}
        print(
            json.dumps(about | {"kernels": json.loads(table.to_json(orient="records"))}, indent=2)
        )
        return
    header = ("kernel", "segments won", "median rate", "quartiles", "spectral peak")
    print(f"{', '.join(datasets)}: {count(len(segments), 'segment')}, {count(paths, 'path')} each")
    print(align([header, *map(_cells, table.to_dict("records"))]), end="\n\n")
    where = f"The figure is {args.out / 'kernels.png'}." if args.out else "--out DIR draws them."
    print(f"Rates are those of the reference, and all are in breaths/min. {where}")


def _cells(row: dict[str, float]) -> list[str]:
    rates = [f"{row['median_bpm']:.1f}", f"{row['q1_bpm']:.1f}-{row['q3_bpm']:.1f}"]
    rates = ["-", "-"] if math.isnan(row["median_bpm"]) else rates
    return [str(row["kernel"]), str(row["segments"]), *rates, f"{row['peak_bpm']:.1f}"]
