"""Fit `pls`: `python scripts/fit_pls.py checkpoints/pls.npz` rebuilds the shipped model."""

import argparse
from pathlib import Path

from correncoder.datasets import load_dataset
from correncoder.errors import InputError
from studies.pls_fit import COMPONENTS, write_pls

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Fit the method pls, and write its weights.")
    parser.add_argument("out", type=Path, help="the .npz file to write")
    parser.add_argument("--data", default="capnobase", help="a data set or a folder of recordings")
    parser.add_argument("--components", type=int, default=COMPONENTS, help="default: %(default)s")
    args = parser.parse_args()
    try:
        write_pls(load_dataset(args.data), args.out, args.components)
    except (InputError, OSError) as error:
        parser.exit(2, f"error: {error}\n")
    print(f"The model is in {args.out}.")
