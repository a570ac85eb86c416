"""A live graph as C99 that needs only libm. emx-onnx-cgen writes it, and we share out its RAM."""

import json
import math
import re
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

import jinja2
import onnx

from correncoder.errors import ConfigError, require_extra
from correncoder.models.folding import precomputed

_TEMPLATES = Path(__file__).with_name("c_templates")
_TEMPORARY = re.compile(r"\btmp\d+_\w+")
_DECLARATION = re.compile(r" +(\w+) (tmp\d+_\w+)(.*);\n")  # type, name and shape


def check_replaceable(path: Path) -> None:
    """Refuse to write over the user's own source file or header."""
    for file in (path, path.with_suffix(".h")):
        if file.is_file() and b"Written by correncoder" not in file.read_bytes():
            raise ConfigError(f"{file} was not written by correncoder: give --out another name.")


def c_files(model: onnx.ModelProto, path: Path) -> dict[Path, bytes]:
    """The source file `path`, and the header beside it."""
    header = path.with_suffix(".h")
    steps, start, body = _compile(model).partition("\nvoid graph(")
    body, workspaces = _share_memory(body)
    # Nothing but `breathing_step` may be visible to the rest of the firmware.
    steps = re.sub(r"(?ms)^extern const .*?\n|^_Bool graph_load\(.*?^}\n", "", steps)
    graph = re.sub(r"(?m)^(?=const |void graph\()", "static ", steps + start + body)
    sizes = {
        value.name: value.type.tensor_type.shape.dim[0].dim_value for value in model.graph.output
    }
    del sizes["next_state"]
    values = json.loads(model.metadata_props[0].value)
    values |= {"header": header.name, "outputs": sizes, "workspaces": workspaces, "graph": graph}
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES), trim_blocks=True, keep_trailing_newline=True
    )
    return {
        file: templates.get_template(name).render(values).encode()
        for file, name in ((path, "breathing.c.j2"), (header, "breathing.h.j2"))
    }


def _compile(model: onnx.ModelProto) -> str:
    """Constants, a function for each node, and last `graph`, which calls them in turn."""
    require_extra("train", "Exporting C", "emx_onnx_cgen")
    from emx_onnx_cgen import compiler

    model = precomputed(model)  # or 16-bit constants would be unpacked into RAM at every call
    model.ClearField("metadata_props")  # it names the people whom the model has seen
    with tempfile.TemporaryDirectory() as folder:
        for templates in (Path(compiler.__file__).with_name("templates"), _TEMPLATES):
            shutil.copytree(templates, folder, dirs_exist_ok=True)
        options = compiler.CompilerOptions(
            Path(folder), "graph", large_temp_threshold_bytes=2**40, large_weight_threshold=0
        )
        return compiler.Compiler(options).compile(model)


def _share_memory(body: str) -> tuple[str, dict[str, int]]:
    """Move a function's arrays into workspaces, in which those never alive at once overlap.

    Returns the new text and the workspaces' lengths. Each type has one, as C's aliasing rules ask.
    """
    arrays = [
        (math.prod(map(int, re.findall(r"\d+", shape))), kind, name)
        for kind, name, shape in _DECLARATION.findall(body)
    ]
    body = _DECLARATION.sub("", body)
    calls = defaultdict(list)
    for number, line in enumerate(body.splitlines()):
        for name in _TEMPORARY.findall(line):
            calls[name].append(number)

    placed: dict[str, list[tuple[int, int, str]]] = defaultdict(list)  # start, stop and name
    addresses = {}
    for size, kind, name in sorted(arrays, reverse=True):  # each into the lowest hole that fits
        offset = 0
        for start, stop, other in sorted(placed[kind]):
            at_once = calls[other][0] <= calls[name][-1] and calls[name][0] <= calls[other][-1]
            if at_once and start < offset + size:
                offset = max(offset, stop)
        placed[kind].append((offset, offset + size, name))
        addresses[name] = f"(void *)(workspace_{kind} + {offset})"
    lengths = {kind: max(stop for _, stop, _ in spans) for kind, spans in placed.items()}
    return _TEMPORARY.sub(lambda found: addresses[found[0]], body), lengths
