"""The limits on a file's size."""

from correncoder.errors import FileError

MAX_BYTES = 64 * 10**9
MAX_SAMPLES = 10**9
MAX_CHANNELS = 1024
MAX_PACKING = 250
PACKING_BYTES = 10**8


def check_size(samples: float, channels: int = 1) -> None:
    """Refuse what is past the limits, before memory is taken for it."""
    if samples > MAX_SAMPLES:
        raise FileError(
            f"The file holds {samples:,.0f} samples or more, over the limit of {MAX_SAMPLES:,}: "
            "split it."
        )
    if channels > MAX_CHANNELS:
        raise FileError(
            f"The file holds {channels:,} channels, over the limit of {MAX_CHANNELS:,}: "
            "export the PPG alone, one sample a row."
        )


def check_bytes(size: int) -> None:
    """Refuse a file, or what it unpacks to, past the limit."""
    if size > MAX_BYTES:
        raise FileError(f"The file is larger than the limit of {MAX_BYTES / 1e9:g} GB: split it.")


def check_packing(unpacked: int, packed: int) -> None:
    """Refuse many bytes that were packed far more tightly than any signal can be."""
    if unpacked >= PACKING_BYTES and unpacked > MAX_PACKING * packed:
        raise FileError(
            f"The file unpacks to over {MAX_PACKING} times its size, which is the limit, since "
            "only repeated values pack so well: if it does hold a recording, unpack it first."
        )


def check_span(samples: float, rows: int, fs: float) -> None:
    """Refuse time stamps so far apart that filling the gaps would take too much memory."""
    if not samples <= max(2e7, 50 * rows):
        raise FileError(
            f"The time stamps span {samples / fs / 86400:,.1f} days, nearly all of it without "
            "samples: split the file where its time jumps."
        )
    check_size(samples)
