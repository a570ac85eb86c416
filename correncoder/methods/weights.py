"""Opening exported models: ONNX files for the networks, NumPy archives for `pls`."""

import json
import os
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from correncoder.errors import ModelError
from correncoder.methods import DEFAULT_METHOD
from correncoder.recording import Array

FORMAT_VERSION = 1
"""What a model file states, unless it holds something that only a later version describes."""

NEWEST_VERSION = 4
"""Of exported files and checkpoints. 2 adds custom networks, 3 `robust` with a state, and 4 custom
networks of any length, which may give a rate."""

METADATA_KEY = "correncoder"

# How ONNX names a tensor's external file: a key, then the name's length, 7 bits to a byte.
_SIDE_FILE = re.compile(rb"\x0a\x08location\x12([\x80-\xff]?[\x00-\x7f])")


@dataclass(frozen=True, eq=False)
class Weights:
    """An exported model.

    Attributes:
        metadata: `format_version`, `method`, `graph`, `waveform_kind`, `preprocessing`,
            `training_subjects` and the package's `version`.
        session: An ONNX Runtime session, for a network.
        arrays: The coefficients, for `pls`.
    """

    path: Path
    metadata: dict[str, Any]
    session: Any = None
    arrays: dict[str, Array] | None = None


def open_weights(path: str | os.PathLike[str], method: str | None = None) -> Weights:
    """Open an exported model, and check that it is one of `method` if that is given."""
    file = Path(path)
    if not file.is_file():
        raise ModelError(f"There is no model file {file}: check the path given as weights.")
    status = file.stat()
    weights = _open(file.resolve(), status.st_mtime_ns, status.st_size)
    found = weights.metadata["method"]
    if method is not None and found != method:
        raise ModelError(f"{file} holds a {found} model, not {method}: use the method {found}.")
    if method is not None and (graph := weights.metadata["graph"]) in ("standalone", "live"):
        raise ModelError(
            f"{file} is a {graph} graph for devices: export the checkpoint again without "
            f"--{graph} to use it as weights."
        )
    return weights


def choose_method(method: str | None, weights: str | os.PathLike[str] | None) -> str:
    """The method asked for; failing that, the one the weights belong to; or the default."""
    if method is not None:
        return method
    return DEFAULT_METHOD if weights is None else str(open_weights(weights).metadata["method"])


def onnx_session(model: str | bytes) -> Any:
    """An ONNX Runtime session on one thread: the networks are too small to gain from more."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # failures are raised; don't print them too
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def check_version(path: Path, version: int) -> None:
    """Refuse a model file from a newer release."""
    if version > NEWEST_VERSION:
        raise ModelError(
            f"{path} has format version {version}, newer than this release reads "
            f"({NEWEST_VERSION}): upgrade correncoder."
        )


@lru_cache(maxsize=8)
def _open(path: Path, mtime_ns: int, size: int) -> Weights:
    """The time and size are part of the key, so that a rewritten file is opened again."""
    if path.suffix.lower() in (".pt", ".ckpt", ".pth"):
        raise ModelError(
            f"{path} is a training checkpoint: run `correncoder export {path}` and give the "
            "ONNX file that it writes."
        )
    session, arrays = None, None
    try:
        if path.suffix.lower() == ".npz":
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            text = str(arrays.pop(METADATA_KEY, ""))
        else:
            contents = path.read_bytes()
            session = onnx_session(str(path) if _has_side_files(path, contents) else contents)
            text = session.get_modelmeta().custom_metadata_map.get(METADATA_KEY, "")
    except ModelError:
        raise
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise ModelError(
            f"{path} is damaged or is no model file: export or copy it again."
        ) from error
    return Weights(path, _parse_metadata(path, text), session, arrays)


def _has_side_files(path: Path, contents: bytes) -> bool:
    """Whether a graph keeps weights in other files, which must lie in its own folder."""
    matches = list(_SIDE_FILE.finditer(contents))
    for match in matches:
        length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(match[1]))
        name = os.fsdecode(contents[match.end() : match.end() + length])
        side = (path.parent / name).resolve()
        if not (side.is_relative_to(path.parent) and side.is_file()):
            raise ModelError(
                f"{path} keeps its weights in {name!r}, which is no file in its own folder: "
                "put the two together, or export the model again as one file."
            )
    return bool(matches)


def _parse_metadata(path: Path, text: str) -> dict[str, Any]:
    foreign = ModelError(
        f"{path} was not written by correncoder: give a file from `correncoder export`."
    )
    try:
        metadata: dict[str, Any] = json.loads(text)
        version = int(metadata["format_version"])
    except (ValueError, KeyError, TypeError):
        raise foreign from None
    check_version(path, version)
    if not {"method", "graph", "waveform_kind", "training_subjects"} <= metadata.keys():
        raise foreign
    return metadata
