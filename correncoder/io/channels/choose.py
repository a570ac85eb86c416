"""Which channel is the PPG."""

from collections.abc import Callable
from itertools import pairwise
from numbers import Integral

import numpy as np

from correncoder.dsp.quality import NO_PULSE_BELOW
from correncoder.errors import ChannelError, SignalError
from correncoder.io.channels import names, values
from correncoder.io.channels.wearer import one_heart
from correncoder.io.file_contents import Channel, Contents, warn
from correncoder.io.timing.timeline import Timing, shares_rows
from correncoder.recording import FS_RANGE_HZ

_AS_GOOD = 0.1  # a better name, or an earlier column, wins against a score this much higher
_TOP_HZ = FS_RANGE_HZ[1]


def listing(contents: Contents) -> str:
    """The channels with their indices, for a message."""
    shown = [f"{index} {channel.name!r}" for index, channel in enumerate(contents.channels[:24])]
    return ", ".join(shown) + (", ..." if len(contents.channels) > 24 else "")


def find_channel(contents: Contents, key: str | int) -> Channel:
    """The channel that a user means by a name, part of a name, or an index from 0."""
    channels, text = contents.channels, str(key).strip()
    wanted = names.words(text)
    tests: list[Callable[[Channel], bool]] = [
        lambda c: not isinstance(key, Integral) and c.name == text,
        lambda c: text == str(channels.index(c)),
    ]
    if wanted and not text.lstrip("-").isdigit():
        tests += [
            lambda c: "".join(names.words(c.name)) == "".join(wanted),
            lambda c: set(wanted) <= set(names.words(c.name)),
        ]
    for test in tests:
        found = [channel for channel in channels if test(channel)]
        if len(found) > 1:
            raise ChannelError(
                f"Several channels of {contents.source} match {key!r}: "
                f"give an index or a whole name from {listing(contents)}."
            )
        if found and found[0].kind != "number":
            raise ChannelError(
                f"The column {found[0].name!r} of {contents.source} holds no samples: "
                f"choose another from {listing(contents)}."
            )
        if found:
            return found[0]
    raise ChannelError(
        f"{contents.source} has no channel {key!r}: "
        f"give a name or an index from {listing(contents)}."
    )


def accel_channels(contents: Contents, ppg: Channel | None = None) -> list[Channel]:
    """The accelerometer's axes, by their names, in the order x, y, z.

    Those of the device of `ppg` come first, and a device with a PPG of its own gives none.
    """
    numeric = [channel for channel in contents.channels if channel.kind == "number"]
    if ppg:
        rivals = {channel.device for channel in numeric if channel.role == "ppg"} - {ppg.device}
        numeric = [channel for channel in numeric if channel.device not in rivals]
        numeric.sort(key=lambda channel: (channel.device != ppg.device, channel.device))
    named = [channel for channel in numeric if channel.role == "accel"]
    axes = [channel for channel in numeric if names.axis(channel.name)]
    found = named[:3] or (axes if len(axes) == 3 else [])
    return sorted(found, key=lambda channel: names.axis_order(channel.name) or "~")


def candidates(contents: Contents) -> tuple[list[Channel], list[Channel]]:
    """The channels named as a PPG, best name first; and those whose names leave it open."""
    axes = accel_channels(contents)
    roles = {c: c.role for c in contents.channels if c.kind == "number"}
    named = [channel for channel, role in roles.items() if role == "ppg"]
    unnamed = [c for c, role in roles.items() if role in ("unknown", "counter") and c not in axes]
    # Some loggers call the waveform `hr` or `pulse`.
    unnamed += [channel for channel, role in roles.items() if role == "trend"]
    named.sort(key=lambda channel: (not channel.known_role, names.ppg_rank(channel.name)))
    named.sort(key=lambda channel: names.is_mixed(channel.name))
    return named, unnamed


def _split_numbers(channels: list[Channel]) -> list[Channel]:
    """The neighbouring columns that are the high and the low byte of one number."""
    pairs = [pair for a, b in pairwise(channels) for pair in ((a, b), (b, a))]
    found = [(a, b) for a, b in pairs if values.are_bytes_of_one_number(a.values, b.values)]
    return [channel for pair in found for channel in pair]


class Chooser:
    """Picks the PPG, before the rows are put on an even grid."""

    def __init__(self, timing: Timing) -> None:
        self.contents, self._timing = timing.contents, timing
        self._rate_of, self._in_order = timing.rough_rate, timing.in_order
        self._scores: dict[Channel, float] = {}
        self._named: list[Channel] = []

    def choose(self, given: Channel | None, taken: Channel | None) -> list[Channel]:
        """The PPG, then the other channels that could be one. `taken` has another use."""
        named, unnamed = (
            [channel for channel in group if channel is not taken]
            for group in candidates(self.contents)
        )
        named = [channel for channel in named if not values.is_counter(channel.values)]
        if given is None and any(values.may_be_bytes(channel.values) for channel in named):
            self.contents.prefetch(unnamed)
            every = [channel for channel in self.contents.channels if channel in named + unnamed]
            split = _split_numbers(every)
            if set(named) <= set(split):
                return self._choose_unnamed(every)
            named = [channel for channel in named if channel not in split]
        ecgs = [channel for channel in named if self._is_ecg(channel)]
        self._named = named = [channel for channel in named if channel not in ecgs]
        if given is not None:
            self._check_given(given)
            others = self._with_pulse(named) if named else self._with_pulse(self._open(unnamed))
            return [given, *(channel for channel in others if channel is not given)]
        if named:
            return self._choose_named(named, unnamed)
        if ecgs:
            raise ChannelError(
                f"The channel {ecgs[0].name!r} of {self.contents.source} holds an ECG, not a PPG, "
                f"to judge by its shape: choose a PPG with --channel from {listing(self.contents)}."
            )
        return self._choose_unnamed(unnamed)

    def same_wearer(self, chosen: Channel, others: list[Channel], is_given: bool) -> list[Channel]:
        """After `choose`: the other PPG channels that show the chosen one's heart at some time."""
        pool = [c for c in others if c in self._named or not self._named] + self._named
        pool = [c for c in dict.fromkeys(pool) if c is not chosen and not names.is_mixed(c.name)]
        found = []
        for channel in (c for c in pool if c.device == chosen.device and shares_rows(c, chosen)):
            is_same = self._one_heart(chosen, channel)
            if is_same is False:
                tell = list.append if is_given else warn
                tell(
                    self.contents.notes,
                    f"The beats of {channel.name!r} don't coincide with those of {chosen.name!r}, "
                    "so it was left out as another person's: --channel chooses which is read.",
                )
            elif is_same or channel in others or self._one_heart(channel, channel):
                found.append(channel)
        return found

    def _one_heart(self, first: Channel, second: Channel) -> bool | None:
        fs = self._rate_of(first)
        if fs is None or not 5 <= fs <= _TOP_HZ or not shares_rows(first, second):
            return None
        may_move = bool(accel_channels(self.contents, first))
        return one_heart(self._in_order(first), self._in_order(second), fs, may_move)

    def _score(self, channel: Channel) -> float:
        if channel not in self._scores:
            fs = self._rate_of(channel)
            rates = (25.0, 100.0, 400.0) if fs is None else (fs,) if 5 <= fs <= _TOP_HZ else ()
            scores = [values.pulse_score(self._in_order(channel), rate) for rate in rates]
            self._scores[channel] = max(scores, default=0.0)
        return self._scores[channel]

    def _is_ecg(self, channel: Channel) -> bool:
        """Too high a rate makes any pulse sharp, so the file's own must agree with the user's."""
        rates = {self._rate_of(channel), self._timing.own_rate(channel)}
        usable = [fs for fs in rates if fs and fs <= _TOP_HZ]
        return bool(usable) and all(
            values.looks_like_ecg(self._in_order(channel), fs) for fs in usable
        )

    def _open(self, channels: list[Channel]) -> list[Channel]:
        """The channels whose values don't rule them out."""
        self.contents.prefetch(channels)
        split = _split_numbers(channels)
        few = 4 if len(channels) == 1 else 8  # a watch's pulse can be as coarse as seven levels
        return [
            channel
            for channel in channels
            if channel not in split
            and not values.is_counter(channel.values)
            and not values.has_few_levels(channel.values, few)
            and not self._is_ecg(channel)
            and (channel.role != "trend" or self._score(channel) >= NO_PULSE_BELOW)
        ]

    def _with_pulse(self, channels: list[Channel]) -> list[Channel]:
        """Those with a pulse, the one to use first."""
        found = [channel for channel in channels if self._score(channel) >= NO_PULSE_BELOW]
        best = max(map(self._score, found), default=0.0)
        return sorted(found, key=lambda channel: self._score(channel) < best - _AS_GOOD)

    def _check_given(self, given: Channel) -> None:
        if given.role == "ecg" or self._is_ecg(given):
            what = "an ECG"
        elif values.is_counter(given.values):
            what = "a counter or a time column"
        else:
            return
        warn(
            self.contents.notes,
            f"The channel {given.name!r} looks like {what}, not a PPG: "
            f"check --channel against {listing(self.contents)}.",
        )

    def _choose_named(self, named: list[Channel], unnamed: list[Channel]) -> list[Channel]:
        if found := self._with_pulse(named):
            # A better pulse wins only among one person's channels.
            first = min(found, key=named.index)
            if first is not found[0] and self._one_heart(first, found[0]) is False:
                found.sort(key=named.index)
            return found
        chosen = max(named, key=lambda c: (self._score(c), not values.is_constant(c.values)))
        others = self._with_pulse(self._open(unnamed))
        if others and self._score(others[0]) > values.CLEAR_PULSE:
            warn(
                self.contents.notes,
                f"The channel {chosen.name!r} shows no clear pulse, but {others[0].name!r} does: "
                "if that is the PPG, choose it with --channel.",
            )
        return [chosen, *others]

    def _choose_unnamed(self, unnamed: list[Channel]) -> list[Channel]:
        source, possible = self.contents.source, self._open(unnamed)
        has_others = any(c.role in ("breathing", "ecg", "other") for c in self.contents.channels)
        found, why = self._with_pulse(possible), "for its pulse"
        if not found:
            self._refuse_trends(unnamed)
            possible = [c for c in possible if not values.is_constant(c.values)] or possible[:1]
            possible = [c for c in possible if not (has_others and self._is_too_slow(c))]
            # With one candidate, or too little of each, the checks on the signal say what is wrong.
            if len(possible) == 1 or all(map(self._is_too_little, possible)):
                found, why = possible[:1], "though it shows no clear pulse"
        if found and (has_others or len(unnamed) > 1):
            self.contents.notes.append(
                f"No channel is named as a PPG; {found[0].name!r} was taken {why}."
            )
        if found:
            return found
        if split := _split_numbers(unnamed):
            high, low = split[0].name, split[1].name
            raise ChannelError(
                f"The columns {high!r} and {low!r} of {source} look like two bytes of one number: "
                f"save 256 × {high} + {low} as one column, with the low byte from 0 to 255."
            )
        hint = " (one looks like an ECG)" if any(map(self._is_ecg, unnamed)) else ""
        raise ChannelError(
            f"No channel of {source} is named as a PPG or holds a pulse"
            f"{hint}: check the file and the sampling rate, "
            f"or choose with --channel from {listing(self.contents)}."
        )

    def _is_too_slow(self, channel: Channel) -> bool:
        fs = self._rate_of(channel)
        return (
            fs is not None and 10 <= fs <= _TOP_HZ and values.slow_share(channel.values, fs) > 0.2
        )

    def _is_too_little(self, channel: Channel) -> bool:
        fs = self._rate_of(channel)
        return fs is None or fs < 10 or len(channel.values) < 10 * fs

    def _refuse_trends(self, channels: list[Channel]) -> None:
        for channel in channels:
            known = channel.values[:100_000]
            known = known[np.isfinite(known) & (known > 0)]
            if len(known) < 3 or values.is_counter(known):
                continue
            low, high = np.percentile(known, [2, 98])
            is_named = channel.role == "trend"
            is_alone = len(channels) == 1 and low < high and self._rate_of(channel) is None
            if is_named or (is_alone and low >= 30 and high <= 230):
                raise SignalError(
                    f"The channel {channel.name!r} of {self.contents.source} looks like a list of "
                    "heart rates or other readings, not a pulse waveform: "
                    "export the raw PPG signal instead."
                )
