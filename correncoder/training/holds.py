"""Real breath holds, laid between the same person's rests.

In its file a hold comes last, so a network would learn its place there, and never see breathing
begin again. Rests are joined to rests too, so that a seam says nothing.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from correncoder.recording import Array, Record
from correncoder.training.rhythm import upright_with_feet
from correncoder.training.targets import PPG_STEP, SOURCE_FS, Example, source_ppg

_TRANSIENT_S = 1.5  # at both ends of a file
_LENGTH_S = 170


class Stretch(NamedTuple):
    """Upright pulses of about unit height, and the sample at which each begins."""

    ppg: Array
    feet: Array


class Person(NamedTuple):
    rests: list[Stretch]
    holds: list[Stretch]


def people_with_holds(records: list[Record]) -> list[Person]:
    """The rests and holds of each person who has both."""
    people: dict[str, Person] = defaultdict(lambda: Person([], []))
    for record in records:
        ppg, feet = upright_with_feet(source_ppg(record)[0])
        ppg = ppg / np.median([np.ptp(beat) for beat in np.split(ppg, feet)[1:-1]])
        feet_s = feet / SOURCE_FS
        is_clean = (feet_s > _TRANSIENT_S) & (feet_s < record.duration_s - _TRANSIENT_S)
        is_held = record.labels["pauses_s"].ravel().searchsorted(feet_s) % 2 == 1
        for stretches, chosen in zip(people[record.subject], (~is_held, is_held), strict=True):
            if np.sum(chosen & is_clean) > 15:
                stretches.append(Stretch(ppg, feet[chosen & is_clean]))
    return [person for person in people.values() if all(person)]


def holds_between_rests(rng: np.random.Generator, people: list[Person]) -> Example:
    """One person's rests and holds in a random order. The rests' rate is unknown."""
    chances = np.sqrt([len(person.holds) for person in people])
    person = people[rng.choice(len(people), p=chances / chances.sum())]
    pieces: list[Array] = []
    breathes, level, is_hold = [], 0.0, rng.random() < 0.35
    while sum(map(len, pieces)) < _LENGTH_S * SOURCE_FS:
        stretches = person.holds if is_hold else person.rests
        ppg, feet = stretches[rng.integers(len(stretches))]
        beats = min(int(rng.integers(22, 80) if is_hold else rng.integers(12, 50)), len(feet) - 1)
        first = rng.integers(len(feet) - beats)
        pieces.append(ppg[feet[first] : feet[first + beats]] - ppg[feet[first]] + level)
        breathes.append(np.full(len(pieces[-1]), not is_hold))
        level, is_hold = pieces[-1][-1], not is_hold and rng.random() < 0.6
    shows = np.concatenate(breathes)[PPG_STEP - 1 :: PPG_STEP]
    return Example(
        ppg=np.concatenate(pieces)[: len(shows) * PPG_STEP].astype(np.float32),
        count=np.where(shows, np.nan, 0.0),
        waveforms=np.zeros((len(shows), 3), np.float32),
        breathes=shows,
        weights=(0.3, 0.3, 0.0),
        is_uncounted=True,
    )
