"""What the exported C costs on an emulated Cortex-M7: flash, RAM and instructions."""

import io
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.errors import ConfigError, require_extra
from correncoder.recording import Array
from studies.store import load_table, markdown, save_table

FS = 25
EXAMPLE = Path(__file__).parents[2] / "examples" / "c"
TOOLS = ("make", "arm-none-eabi-gcc", "qemu-system-arm")


def measure(results: Path, runs: Path) -> None:
    require_extra("train", "The study of the C", "torch", "onnx")
    from correncoder.models.checkpoint import load_checkpoint
    from correncoder.models.export import Form, export

    if not all(map(shutil.which, TOOLS)):
        raise ConfigError(f"This study needs {', '.join(TOOLS)}: docs/ports.md says where from.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        export(load_checkpoint("robust"), folder / "breathing.c", Form(live_fs=FS))
        ppg, expected = read_vectors(folder, FS)
        rows, cost = emulate(folder, ppg)
    cost["difference"] = np.nanmax(np.abs(rows[:, 1:] - expected))
    save_table(results, "live_microcontroller", pd.DataFrame([cost]))


def read_vectors(folder: Path, fs: int) -> list[Array]:
    """The test vectors' samples and outputs, each with a row a second."""
    return np.hsplit(np.loadtxt(folder / "breathing.vectors.csv", delimiter=",", skiprows=2), [fs])


def emulate(folder: Path, ppg: Array) -> tuple[Array, dict[str, float]]:
    """Run the example on the C in `folder`. Gives its rows, and the cost of the dearest call."""
    np.savetxt(folder / "ppg.txt", ppg.ravel(), "%.9g")
    meter = f"LDFLAGS={Path(__file__).with_suffix('.c')} -Wl,--wrap=breathing_step"
    make = ["make", "--silent", "-C", EXAMPLE, f"OUT={folder}", meter]
    done = _run(*make, "QEMU_FLAGS=-icount 0", "emulate", folder / "alone.elf")
    instructions, stack_bytes = np.loadtxt(io.StringIO(done.stderr)).max(axis=0)
    sizes = _run("arm-none-eabi-size", folder / "alone.elf").stdout.splitlines()[1]
    text, data, static = map(int, sizes.split()[:3])
    state = _run("arm-none-eabi-nm", "--print-size", folder / "breathing.elf").stdout
    (state_bytes,) = (int(line.split()[1], 16) for line in state.splitlines() if " state." in line)
    return np.loadtxt(io.StringIO(done.stdout), delimiter=","), {
        "flash_bytes": text + data,
        "ram_bytes": state_bytes + data + static + stack_bytes,
        "state_bytes": state_bytes,
        "stack_bytes": stack_bytes,
        "instructions": instructions,
    }


def _run(*command: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        list(map(str, command)), input="", capture_output=True, text=True, check=True, timeout=900
    )


def _table(results: Path) -> str:
    (row,) = load_table(results, "live_microcontroller").to_dict("records")
    kb = {name: row[f"{name}_bytes"] / 1e3 for name in ("flash", "ram", "state", "stack")}
    rows = [
        ["flash, with libm", "{flash:.0f} kB".format(**kb)],
        ["RAM", "{ram:.0f} kB, of which {state:.0f} are state and {stack:.0f} stack".format(**kb)],
        ["instructions for a second of signal", f"{row['instructions'] / 1e6:.0f} million"],
        ["largest difference from the test vectors", f"{row['difference']:.0e}"],
    ]
    return markdown([f"at {FS} Hz", "measured"], rows)


TABLES = {"microcontroller": _table}
