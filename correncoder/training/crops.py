"""The data module of `robust`: endless random crops of real and simulated signals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from correncoder.dsp.segments import NETWORK_FS
from correncoder.errors import ConfigError, DatasetError
from correncoder.methods.robust import LONGEST_WINDOW_S, WAVEFORM_FS
from correncoder.recording import Array, Record
from correncoder.training import augment, holds, rhythm, sensor_rhythms, synthetic
from correncoder.training.data import Batch, Batches, SeededDataModule
from correncoder.training.targets import SOURCE_FS, Example, make_example

_MARGIN = 80  # each side, for the filters to settle and the targets to shift
_SHORTEST_S = 42  # of an example
_AROUND_S = 12  # each way from a crop's middle, the breathing must be known
_PAUSED_BPM = 12  # stands in for the rate in a pause, which then gets the slower pressure waves
_SICK_BPM = 22
_EXCERPT_S = 170
_MOST_MADE = 700  # examples of each kind that is made up
_CHANGED = ("irregular", "pauses", "paced", "early_beats", "holds")
_OVERLAID = ("sensor_rhythms", "new_wearer", "far_speed")
_SHARES = ("simulated", "no_breathing", "as_recorded", "rate_only", *_CHANGED, *_OVERLAID)


@dataclass(frozen=True)
class CropOptions:
    """The `crops` keys of the config, which `conf/model/robust.yaml` explains."""

    batches: int
    stretch: float
    disturb: bool
    sensors: bool
    simulated: float
    no_breathing: float
    balance: float
    reshape: bool = False
    irregular: float = 0.0
    pauses: float = 0.0
    slow_waves: bool = False
    as_recorded: float = 0.0
    paced: float = 0.0
    rate_only: float = 0.0
    length_s: int = 44
    early_beats: float = 0.0
    holds: float = 0.0
    sensor_rhythms: float = 0.0
    new_wearer: float = 0.0
    far_speed: float = 0.0

    @property
    def shares(self) -> list[float]:
        """Of real crops, of each of `_CHANGED`, and of simulated and breathless ones."""
        simulated = [self.simulated, self.no_breathing]
        room, changed = 1 - sum(simulated), [getattr(self, name) for name in _CHANGED]
        if sum(changed) > room:  # the changed real crops give way, so any simulated share works
            return [0.0, *(room * share / sum(changed) for share in changed), *simulated]
        return [1 - sum([*changed, *simulated]), *changed, *simulated]

    def __post_init__(self) -> None:
        simulated = [self.simulated, self.no_breathing]
        for name in _SHARES:
            if not 0 <= (share := getattr(self, name)) <= 1:
                raise ConfigError(f"crops.{name} is a share from 0 to 1, got {share}.")
        if self.batches < 1 or sum(simulated) > 1:
            raise ConfigError(
                "crops.batches must be at least 1, and crops.simulated and no_breathing together "
                "at most 1."
            )
        if self.length_s < 44 or self.length_s % 4:
            raise ConfigError(f"crops.length_s must be 44, 48, 52 and so on, got {self.length_s}.")
        if not 0 <= self.stretch <= 0.5:
            raise ConfigError(f"crops.stretch must be from 0 to 0.5, got {self.stretch}.")


class CropDataModule(SeededDataModule):
    """All examples lie end to end in a few arrays, so that a batch is cut by indexing.

    A place is a whole second of an example at which a crop may be centred.
    """

    def __init__(
        self, records: list[Record], options: CropOptions, batch_size: int = 32, seed: int = 0
    ) -> None:
        super().__init__(batch_size, seed)
        self.options = options
        real = [make_example(record) for record in records if "pauses_only" not in record.labels]
        people = holds.people_with_holds([r for r in records if "pauses_only" in r.labels])
        owner, middle_s, rate_bpm = _places(real)
        if not len(owner):
            raise DatasetError(
                "No recording has 45 s of PPG with breaths in its reference: check the channels."
            )
        chance = _balanced(rate_bpm, np.array([r.dataset for r in records])[owner], options.balance)
        # Most people breathe steadily, and a memory must see enough of those who don't.
        chance *= 1 + (np.abs(rate_bpm - np.roll(rate_bpm, 20)) > 4) * (owner == np.roll(owner, 20))
        chance /= chance.sum()
        is_drawn = np.array([any(example.weights) for example in real])[owner]
        plain = chance
        if is_drawn.any() and not is_drawn.all():  # sets that teach only the rate get their share
            chance, others = (chance * part / chance[part].sum() for part in (is_drawn, ~is_drawn))
            plain = (1 - options.rate_only) * chance + options.rate_only * others
        rng = np.random.default_rng(seed)

        # An irregular pulse often hides the breathing. The guess that is left should be the
        # rate of a sick adult, and not that of a volunteer's paced breaths.
        from_sick = np.log(np.maximum(rate_bpm, 1) / _SICK_BPM) / 0.3
        when_sick = chance * (0.05 + np.exp(-0.5 * from_sick**2))

        def excerpt(chances: Array, length_s: float = _EXCERPT_S) -> Example:
            if rng.random() < 0.15:
                return synthetic.simulated_breathing(rng)
            place = np.searchsorted(chances.cumsum(), rng.random() * chances.sum())
            example, length = real[owner[place]], round(length_s * WAVEFORM_FS)
            first = min(round(middle_s[place] * WAVEFORM_FS) - length // 2, len(example) - length)
            return example.part(max(0, first), max(0, first) + length)

        def pausing() -> Example:
            example = rhythm.with_pause(rng, excerpt(chance, 120), rng.uniform(0.6, 0.9))
            example = rhythm.with_pause(rng, example, rng.uniform(0.1, 0.4))
            return rhythm.with_irregular_pulse(rng, example) if rng.random() < 0.2 else example

        makers = [
            lambda: rhythm.with_irregular_pulse(rng, excerpt(when_sick)),
            pausing,
            lambda: rhythm.with_other_pace(rng, excerpt(chance, 280), rng.random() < 0.7),
            lambda: rhythm.with_early_beats(rng, excerpt(chance, 130)),
            lambda: holds.holds_between_rests(rng, people) if people else pausing(),
            lambda: synthetic.simulated_breathing(rng),
            lambda: synthetic.no_breathing(rng),
        ]
        examples, chances = list(real), [options.shares[0] * plain]
        for make, share in zip(makers, options.shares[1:], strict=True):
            crops_an_epoch = options.batches * batch_size * share
            made = [make() for _ in range(min(int(4 * crops_an_epoch), _MOST_MADE))]
            places = len(_places(made)[0])
            examples += made
            chances.append(np.full(places, share / max(places, 1)))
        self.owner, self.middle_s, self.rate_bpm = _places(examples)
        self.cumulative = np.cumsum(np.concatenate(chances))
        self.edges_s = np.cumsum([0, *map(len, examples)]) / WAVEFORM_FS
        self.ppg = np.concatenate([example.ppg for example in examples])
        self.count = np.concatenate([example.count for example in examples])
        self.waveforms = np.concatenate([example.waveforms for example in examples]).T.copy()
        self.breathes = np.concatenate([example.breathes for example in examples])
        self.weights = np.array([example.weights for example in examples], dtype=np.float32)
        self.is_uncounted = np.array([example.is_uncounted for example in examples])

    def train_dataloader(self) -> Batches:
        return Batches(self.options.batches, self._epoch)

    def _epoch(self) -> Iterator[Batch]:
        rng = self.seed_epoch()
        for _ in range(self.options.batches):
            yield {name: torch.from_numpy(value) for name, value in self.draw(rng).items()}

    def draw(self, rng: np.random.Generator) -> dict[str, Array]:
        """One batch.

        Returns:
            `ppg` at 30 Hz. At 15 Hz, `count` (NaN where unknown), `breathes` and where that
            `is_known`, and the `waveforms`, which reach beyond the PPG on both sides. Their
            `weights`, and a `window_s` to rate.
        """
        options, crops = self.options, self.batch_size
        length = round(options.length_s * NETWORK_FS) + 2 * _MARGIN
        place = np.searchsorted(self.cumulative, rng.random(crops) * self.cumulative[-1])
        owner = self.owner[place]
        speed = augment.log_uniform(rng, 1 / (1 + options.stretch), 1 + options.stretch, crops)
        if options.far_speed:
            far = np.minimum(augment.far_speeds(rng, crops), 60 / self.rate_bpm[place].clip(1))
            speed = np.where(rng.random(crops) < options.far_speed, far, speed)
        rate_bpm = self.rate_bpm[place] * speed * options.slow_waves
        heart_wave, height_wave, baseline_wave = augment.pressure_waves(rng, rate_bpm, length)
        time_s = augment.warp(rng, speed, options.stretch, heart_wave)
        spliced, rhythmic = self._rows_with_rhythms(rng)
        for row in spliced:
            time_s[row] += sensor_rhythms.splices(rng, length)
        time_s, is_past_end = self._inside(place, time_s)
        position = time_s * WAVEFORM_FS
        read_s = time_s + options.sensors * augment.frame_jitter(rng, crops, length)
        ppg = augment.unit_pulses(_read(self.ppg, read_s * SOURCE_FS))
        ppg = ppg * (1 + height_wave) + baseline_wave
        changed = rng.random(crops) >= options.as_recorded
        ppg[changed] = self._change(rng, ppg[changed], position[changed])
        for row in rhythmic:
            ppg[row] = sensor_rhythms.with_rhythm(rng, augment.unit_pulses(ppg[[row]])[0])
        ppg *= rng.choice(np.array([-1, 1], dtype=np.float32), (crops, 1))
        last = length - 1 - is_past_end.sum(axis=1, keepdims=True)
        ppg = np.where(is_past_end, np.take_along_axis(ppg, last, 1), ppg)  # as in a gap
        ppg, is_another = augment.after_another_wearer(rng, ppg, options.new_wearer)
        inner = np.s_[:, _MARGIN:-_MARGIN:2]
        is_own = ~(is_past_end | is_another)[inner]
        count = np.where(is_own, _read(self.count, position[inner]), np.nan)
        at_waveform = np.rint(position[:, ::2]).astype(np.int64)
        window_s = 30.6 if rng.random() < 0.6 else rng.uniform(10, LONGEST_WINDOW_S)
        return {
            "ppg": ppg[:, _MARGIN:-_MARGIN].astype(np.float32),
            "count": count.astype(np.float32),
            "breathes": self.breathes[position[inner].astype(np.int64)],
            "is_known": np.isfinite(count) | is_own & self.is_uncounted[owner, None],
            "waveforms": np.stack([row[at_waveform] for row in self.waveforms], 1),
            "weights": self.weights[owner],
            "window_s": np.array(window_s, np.float32),
        }

    def _rows_with_rhythms(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The crops of a batch that get splices, and those that get another rhythm."""
        rows = np.flatnonzero(rng.random(self.batch_size) < self.options.sensor_rhythms)
        is_spliced = rng.random(len(rows)) < sensor_rhythms.SPLICED
        return rows[is_spliced], rows[~is_spliced]

    def _change(self, rng: np.random.Generator, ppg: Array, position: Array) -> Array:
        """The crops as another body and another sensor might give them."""
        if self.options.reshape:
            ppg = augment.reshape_pulses(rng, ppg)
        if self.options.sensors:
            ppg += augment.chest_movement(rng, _read(self.waveforms[1], position))
        if self.options.disturb:
            ppg = augment.disturb(rng, ppg)
        if self.options.sensors:
            ppg = augment.lose_samples(rng, augment.change_sensor(rng, ppg))
        return ppg

    def _inside(self, place: Array, time_s: Array) -> tuple[Array, Array]:
        """Centre each crop's times on its place, and move them into its example.

        Where that is too short, the times stop at its end, and the mask says so.
        """
        owner = self.owner[place]
        first_s, last_s = self.edges_s[owner], self.edges_s[owner + 1] - 2 / WAVEFORM_FS
        start_s = first_s + self.middle_s[place] - time_s[:, -1] / 2
        latest_s = np.maximum(last_s - time_s[:, -1], first_s)
        time_s = time_s + np.clip(start_s, first_s, latest_s)[:, None]
        return np.minimum(time_s, last_s[:, None]), time_s > last_s[:, None]


def _places(examples: list[Example]) -> tuple[Array, Array, Array]:
    """Each place's example, its time in it, and the breathing rate around it."""
    owner, rate_bpm = [np.empty(0, np.int64)], [np.empty(0)]
    middle_s: list[Array] = [np.empty(0)]
    span = np.ones(2 * _AROUND_S)
    for index, example in enumerate(examples):
        count = example.count[:: round(WAVEFORM_FS)]  # one a second
        if len(count) > _SHORTEST_S:
            breaths = count[2 * _AROUND_S :] - count[: -2 * _AROUND_S]
            known = np.flatnonzero(np.isfinite(breaths) | example.is_uncounted)
            owner.append(np.full(len(known), index))
            middle_s.append(known + _AROUND_S)
            seconds = np.convolve(example.breathes[:: round(WAVEFORM_FS)], span, "valid")[known]
            while_breathing = 60 * breaths[known] / np.maximum(seconds, 1)
            has_rate = (seconds > _AROUND_S) & (not example.is_uncounted)
            rate_bpm.append(np.where(has_rate, while_breathing, _PAUSED_BPM))
    return np.concatenate(owner), np.concatenate(middle_s), np.concatenate(rate_bpm)


def _balanced(rate_bpm: Array, dataset: Array, balance: float) -> Array:
    """Each place's chance. Rare rates, and then small data sets, get more than their share."""
    chance = np.ones(len(rate_bpm))
    rate_class = np.round(4 * np.log(np.maximum(rate_bpm, 1)))  # each 28% wide
    for labels in (rate_class, dataset):
        member_of = np.unique(labels, return_inverse=True)[1]
        class_totals = np.bincount(member_of, weights=chance)
        chance /= class_totals[member_of] ** balance
    return chance / chance.sum()


def _read(values: Array, position: Array) -> Array:
    """Linear interpolation at fractional indices."""
    index = position.astype(np.int64)
    before = values[index]
    return before + (position - index).astype(np.float32) * (values[index + 1] - before)
