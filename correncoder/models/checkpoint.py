"""A trained network on disk: tensors and plain values, loaded with `weights_only=True`."""

import os
import shlex
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch

from correncoder import __version__
from correncoder.errors import ConfigError, ModelError
from correncoder.files import atomic_path, bundled
from correncoder.methods.weights import check_version
from correncoder.models.corr_encoder import CorrEncoder
from correncoder.models.custom import CustomNet
from correncoder.models.memory_net import MemoryNet
from correncoder.models.network import Network, as_list
from correncoder.recording import Array, WaveformKind
from correncoder.stored.checkpoints import earlier_network, upgrade_checkpoint

NETWORKS: dict[str, type[Network]] = {"correncoder": CorrEncoder, "robust": MemoryNet}
"""Our own networks, each of which has a shipped checkpoint."""

Trust = str | Collection[str] | bool | None
"""The names of the users' classes that may be imported, such as `mine.Net`; True allows any."""


class UntrustedError(ModelError):
    """A checkpoint needs a class that the user has not agreed to import."""


def build_network(name: str, **arguments: Any) -> Network:
    """A new network, from the `model` part of a training config."""
    classes = NETWORKS | {CustomNet.name: CustomNet}
    if name not in classes:
        raise ConfigError(f"model.name must be one of {', '.join(classes)}, got {name!r}.")
    try:
        return earlier_network(name, arguments) or classes[name](**arguments)
    except TypeError as error:
        raise ConfigError(f"The model {name} can't be built from {arguments}: {error}.") from error


@dataclass(eq=False)
class Checkpoint:
    """A network and what it was trained on.

    Attributes:
        waveform_kind: What its output resembles.
        training_subjects: `dataset/patient` for everyone it has seen: in training, in
            pre-training, or in validation and calibration.
        config: The training configuration.
    """

    network: Network
    waveform_kind: WaveformKind = "capnogram"
    training_subjects: list[str] = field(default_factory=list)
    config: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The network's `model.name` in a training config."""
        return self.network.name

    @property
    def method(self) -> str:
        """The method of `estimate` that runs it."""
        return self.network.method

    def describe(self) -> dict[str, Any]:
        """The plain values that travel with the weights, in every format."""
        return {
            "format_version": self.network.format_version,
            "version": __version__,
            "network": self.name,
            "method": self.method,
            "arguments": self.network.arguments,
            "preprocessing": self.network.preprocessing,
            "waveform_kind": self.waveform_kind,
            "training_subjects": sorted(self.training_subjects),
            **self.network.declared,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        state = {name: value.cpu() for name, value in self.network.state_dict().items()}
        stored = {"config": self.config, "state_dict": state}
        with atomic_path(path) as partial, partial.open("wb") as file:
            torch.save(stored | self.describe(), file)

    def runnable(self) -> Any:
        """The network as `estimate` takes it for `weights`, with no export."""
        network = self.network.eval()
        device = next(network.parameters(), torch.empty(0)).device

        @torch.no_grad()
        def predict(*inputs: Array) -> list[Array]:
            outputs = network(*(torch.from_numpy(values.copy()).to(device) for values in inputs))
            return [output.float().cpu().numpy() for output in as_list(outputs)]

        return network.runnable(predict, self.waveform_kind)


def checkpoint_path(source: str | os.PathLike[str]) -> Path:
    """The file meant by a path, a run's folder, or the name of a shipped model."""
    path = Path(source).expanduser()
    if (path / "model.pt").is_file():
        return path / "model.pt"
    if str(source) in NETWORKS:
        return bundled("checkpoints") / f"{source}.pt"
    if not path.is_file():
        raise ModelError(
            f"There is no checkpoint at {path}: give a model.pt, the folder that holds it "
            f"(in a sweep, a fold's), or a shipped model ({', '.join(NETWORKS)})."
        )
    return path


def load_checkpoint(source: str | os.PathLike[str], trust: Trust = None) -> Checkpoint:
    """Open a checkpoint, with its network in evaluation mode on the CPU.

    Args:
        trust: A custom network's class is imported, which runs its code, only if this names it.
    """
    path = checkpoint_path(source)
    foreign = ModelError(
        f"{path} is damaged or is no correncoder checkpoint: give the model.pt of a training run."
    )
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True)
        version = int(stored["format_version"])
    except Exception as error:  # torch.load raises many kinds on foreign bytes
        raise foreign from error
    check_version(path, version)
    try:
        upgrade_checkpoint(stored)
        name, arguments, state = stored["network"], dict(stored["arguments"]), stored["state_dict"]
        about = stored["waveform_kind"], stored["training_subjects"], stored["config"]
    except (KeyError, TypeError, ValueError) as error:
        raise foreign from error
    target = str(arguments.get("_target_")) if name == CustomNet.name else None
    trusted = [trust] if isinstance(trust, str) else trust or ()
    if target is not None and trusted is not True and target not in trusted:
        raise UntrustedError(
            f"{path} needs the class {target!r}, and importing it runs its code. If you trust it, "
            f"add --trust {shlex.quote(target)} (in Python, trust={target!r}). "
            "An exported model needs no code."
        )
    try:
        network = build_network(name, **arguments)
        network.load_state_dict(state)
    except (RuntimeError, ConfigError) as error:
        if target is None:
            raise foreign from error
        reason = " ".join(str(error).split())
        raise ModelError(f"{path} needs {target} as it was in training. {reason}") from error
    network.declared = {key: stored.get(key, value) for key, value in network.declared.items()}
    return Checkpoint(network.eval(), *about)
