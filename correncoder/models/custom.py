"""A user's own network in the paper's pipeline."""

import ast
import contextlib
import hashlib
import importlib
import inspect
import json
import pkgutil
import sys
import textwrap
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from correncoder.dsp.segments import NETWORK_FS, SEGMENT, scale_segments
from correncoder.errors import ConfigError
from correncoder.methods.checks import check_number
from correncoder.models.segment_network import SegmentNetwork


class CustomNet(SegmentNetwork):
    """Wraps any module from PPG scaled to [-1, 1], (batch, samples), to waveforms or rates.

    Args:
        _target_: The module's class, such as `mine.Net`, from Python's path or the current folder.
        segment_s: The length of the PPG that it takes, at 30 Hz.
        **arguments: For its constructor: numbers, strings, and lists and dicts of them.
    """

    name, format_version = "custom", 4

    def __init__(
        self, _target_: str | None = None, segment_s: float = SEGMENT / NETWORK_FS, **arguments: Any
    ) -> None:
        segment_s = check_number("model.segment_s", segment_s, 1, 600, "s")
        super().__init__(round(segment_s * NETWORK_FS))
        own = {"_target_": _target_, "segment_s": segment_s}
        self.arguments = json.loads(json.dumps(own | arguments))
        self.module: Any = _import_class(_target_)(**arguments)
        shape = 3, self.segment
        contract = (
            f"With model.segment_s={segment_s:g}, {_target_} must map (batch, {self.segment}) to "
            f"waveforms of that shape or to rates, (batch,). But for {shape} it"
        )
        try:
            with torch.no_grad():  # this also gives lazy layers their sizes
                ppg = torch.arange(3 * self.segment).div(9).sin().view(shape)
                found = self.module.eval()(ppg)
        except (RuntimeError, ValueError, IndexError, TypeError) as error:
            raise ConfigError(f"{contract} fails: {error}") from error
        given = tuple(found.shape) if isinstance(found, Tensor) else f"a {type(found).__name__}"
        if given in ((3,), (3, 1)):
            self.output_names = ("rate_bpm",)
        elif given != shape:
            raise ConfigError(f"{contract} gives {given}.")
        self.train()

    def forward(self, ppg: Tensor) -> Tensor:
        found: Tensor = self.module(scale_segments(ppg))
        # A `squeeze()` drops a batch of one.
        return found.reshape(-1) if self.gives_rate else found.reshape(-1, self.segment)

    def loss(self, output: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        if not hasattr(self.module, "training_loss"):
            return super().loss(output, batch)
        found = self.module.training_loss(output, batch | {"ppg": scale_segments(batch["ppg"])})
        terms = found if isinstance(found, dict) else {"own": found}
        if not (terms and all(isinstance(t, Tensor) and t.ndim == 0 for t in terms.values())):
            raise ConfigError(
                f"{self.arguments['_target_']}.training_loss must return a tensor of one number, "
                "or a dict of them: take the mean over the batch."
            )
        return terms


def code_digest(network: nn.Module) -> str | None:
    """Of a user's classes in a network, less their comments, so that an edit can be noticed."""
    code = set()
    for layer in {type(module) for module in network.modules()}:
        if layer.__module__.split(".")[0] not in ("torch", "correncoder"):
            with contextlib.suppress(OSError, TypeError, SyntaxError):  # such as a notebook's
                code.add(ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(layer)))).encode())
    return hashlib.sha256(b"".join(sorted(code))).hexdigest() if code else None


def _import_class(target: str | None) -> type[nn.Module]:
    advice = "set model._target_ to a torch module's class, such as mine.Net for Net in ./mine.py"
    if not isinstance(target, str):
        raise ConfigError(f"model=custom needs your network: {advice}.")
    if str(Path.cwd()) not in sys.path:  # `python` puts it there, but an installed command doesn't
        sys.path.append(str(Path.cwd()))
    importlib.invalidate_caches()
    try:
        found = pkgutil.resolve_name(":".join(target.rsplit(".", 1)))
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        raise ConfigError(
            f"{target} can't be imported ({error}): run from the folder that holds it, or {advice}."
        ) from error
    if not (isinstance(found, type) and issubclass(found, nn.Module)):
        raise ConfigError(f"{target} is no subclass of torch.nn.Module: {advice}.")
    return found
