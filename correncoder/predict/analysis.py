"""One recording with everything that was found in it."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from glob import escape
from pathlib import Path
from typing import Any

from correncoder import __version__
from correncoder.errors import ConfigError, InputWarning
from correncoder.evaluation.reference_channel import ReferenceChannel, compare, like_kind
from correncoder.files import bundled, located, sha256
from correncoder.io import read
from correncoder.io.channels.names import breathing_kind
from correncoder.io.timing.summer_time import to_zone
from correncoder.methods import get_method
from correncoder.methods.analyser import Analyser
from correncoder.methods.pipeline import channels_for, estimate
from correncoder.methods.weights import choose_method, open_weights
from correncoder.predict.events import Events, warn_of_short
from correncoder.predict.sources import Input
from correncoder.recording import Record, Recording, WaveformKind
from correncoder.results import Estimate


@dataclass(frozen=True)
class Settings:
    """How to read and analyse, the same for every file of a run."""

    channel: str | int | None = None
    fs: float | None = None
    accel: str | None = None
    reference: str | int | None = None
    method: str | None = None
    weights: str | None = None
    window_s: float | None = None
    step_s: float | None = None
    options: dict[str, Any] = field(default_factory=dict)
    events: str | None = None
    patients: str | None = None
    timezone: str | None = None
    tr_s: float | None = None
    volumes: int | None = None
    unvalidated: bool = False

    @cached_property
    def method_name(self) -> str:
        """The method that was asked for, or else the one that the weights are for."""
        return choose_method(self.method, self.weights)

    def check(self, needs_volume: bool = False) -> None:
        """Refuse what is wrong whatever the file, before any file is read."""
        method, options = self.method_name, dict(self.options)
        context = options.pop("context", True)
        Analyser(100.0, method, self.window_s, self.step_s, self.weights, context, options)
        if needs_volume and "waveform" not in get_method(method).options:
            raise ConfigError(
                f"The output bids holds a volume waveform, which {method} does not draw: "
                "use the method robust."
            )
        if (self.tr_s, self.volumes) != (None, None) and not needs_volume:
            raise ConfigError("--tr and --volumes are for the BIDS confounds: add --outputs bids.")
        if self.tr_s is not None and not 0.01 < self.tr_s < 100:
            raise ConfigError(f"--tr takes the repetition time in seconds, got {self.tr_s:g}.")
        to_zone(self.timezone)
        if self.volumes is not None and not 0 < self.volumes < 10**6:
            raise ConfigError(f"--volumes takes the scan's number of volumes, got {self.volumes}.")

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two runs only if they would estimate alike. Weights count by their content."""
        method, digests = get_method(self.method_name), []
        if file := self.weights_file:
            # An ONNX file may keep its numbers in a second one, such as model.onnx.data.
            parts = sorted(file.parent.glob(f"{escape(file.name)}*"))
            digests = [sha256(part) for part in parts if part.is_file()]
        windows = float(self.window_s or method.window_s), float(self.step_s or method.step_s)
        options = sorted(self.options.items()), self.reference, self.unvalidated
        return repr((__version__, self.method_name, digests, windows, options))

    @property
    def weights_file(self) -> Path | None:
        """The user's or the shipped one; None for a method that has no weights."""
        shipped = get_method(self.method_name).weights
        return Path(self.weights or bundled("checkpoints") / shipped) if shipped else None

    @property
    def training_subjects(self) -> list[str]:
        file = self.weights_file
        return list(open_weights(file).metadata["training_subjects"]) if file else []

    @property
    def thresholds(self) -> dict[str, float | None]:
        """What a reliable window must reach, by the names of `methods.reliability.Limits`."""
        model = get_method(self.method_name).load(self.weights)
        return {"reliable_from": None, "irregular_from": None, **model.limits}

    @property
    def network(self) -> str | None:
        """The class of a user's own network, which takes the corr-encoder's place in its method."""
        metadata = open_weights(self.weights).metadata if self.weights else {}
        target: str | None = metadata.get("arguments", {}).get("_target_")
        return target

    def read(self, item: Input) -> Recording:
        accel = self.accel
        if accel is not None and not get_method(self.method_name).needs_accel:
            message = f"{Path(accel).name} is unused: only --method motion takes an accelerometer."
            warnings.warn(message, InputWarning, stacklevel=2)
            accel = None
        source = item.path if item.table is None else item.table
        return read(
            source,
            self.channel,
            self.fs,
            accel=accel,
            reference=self.reference,
            timezone=self.timezone,
        )

    def estimate(self, recording: Recording, **options: Any) -> Estimate:
        return estimate(
            recording,
            method=self.method_name,
            window_s=self.window_s,
            step_s=self.step_s,
            weights=self.weights,
            **(self.options | options),
        )


@dataclass(frozen=True, eq=False)
class Analysis:
    """What the outputs are made from. `reference` is there if a reference was asked for."""

    input: Input
    settings: Settings
    recording: Recording
    estimate: Estimate
    reference: ReferenceChannel | None = None
    events: Events = field(default_factory=Events)

    @property
    def method(self) -> str:
        """The name that the outputs give: a user's own network must not pass for the paper's."""
        return "custom" if self.settings.network else self.estimate.method

    @property
    def channels(self) -> tuple[str, ...]:
        """The PPG channels that the method was given, in the order of `Estimate.channel`."""
        method, recording = self.estimate.method, self.recording
        is_several = channels_for(method, recording).ndim > 1
        names = (is_several and recording.ppg_channel_names) or (recording.channel,)
        return (" + ".join(names),) if get_method(method).needs_accel else names  # it fuses them

    def drawing(self, kind: WaveformKind) -> Estimate:
        """The estimate with a waveform of this kind, or as it is if the method has no choice."""
        found = self.estimate
        if found.waveform_kind == kind or "waveform" not in get_method(found.method).options:
            return found
        if kind == "volume" and found.volume is not None:
            return replace(found, waveform=found.volume, waveform_kind=kind)
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # given already
            return self.settings.estimate(self.recording, waveform=kind)


def analyse(item: Input, recording: Recording, settings: Settings, events: Events) -> Analysis:
    """Find the breathing in a recording, and compare it with the reference if there is one."""
    found = settings.estimate(recording)
    warn_of_short(events.conditions, found.window_s)
    analysis = Analysis(item, settings, recording, found, None, events)
    if recording.reference is None:
        return analysis
    _warn_if_trained_on(located(item.path), recording, settings)
    kind = breathing_kind(recording.reference_channel) or "volume"
    alike = analysis.drawing(like_kind(kind))
    return replace(analysis, reference=compare(recording.reference, recording.fs, kind, alike))


def _warn_if_trained_on(path: Path, recording: Recording, settings: Settings) -> None:
    from correncoder.datasets.patients import with_patients  # the data sets are slow to import

    header = path.with_suffix(".hea")  # a WFDB record goes by any of its names
    name = (header if header.is_file() else path).name
    record = Record("", name, "", recording.ppg, recording.fs, recording.ppg, 1.0, "volume")
    subject = with_patients([record], path.parent, "file")[0][0].subject
    if subject in settings.training_subjects:
        warnings.warn(
            f"The weights were trained on this person ({subject}), so the agreement with the "
            "reference flatters them: test them on other people.",
            InputWarning,
            stacklevel=3,
        )
