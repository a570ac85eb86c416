"""Errors and warnings about a user's input. Each message names the cause and the fix."""

from importlib.util import find_spec


class InputError(ValueError):
    """Something that the user can put right. The command prints it and exits with 2."""


class FileError(InputError):
    """A file is missing, unreadable, too large or of the wrong kind."""


class ChannelError(InputError):
    """A channel is unknown or ambiguous, or none holds a pulse."""


class SamplingRateError(InputError):
    """The sampling rate is missing or unusable."""


class SignalError(InputError):
    """The signal is too short, flat or no PPG."""


class ModelError(InputError):
    """A model file is corrupt, foreign or from a newer release."""


class DatasetError(InputError):
    """A data set is absent, incomplete or cannot be downloaded."""


class ConfigError(InputError):
    """An option or a training configuration is not valid."""


class MissingExtraError(InputError):
    """An optional part of the package is not installed."""


class InputWarning(UserWarning):
    """The input is usable, but probably not what the user meant."""


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Say how to install `extra` unless all of `modules` can be imported."""
    missing = [name for name in modules if find_spec(name) is None]
    if missing:
        # pip keeps the installed package, wherever that came from, and adds what the extra lists.
        raise MissingExtraError(
            f'{purpose} needs {", ".join(missing)}: run pip install "correncoder[{extra}]".'
        )
