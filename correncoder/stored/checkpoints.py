"""The checkpoints of versions 0.1 and 0.2, whose `robust` was another network."""

from typing import Any

from correncoder.stored.robust_net.network import RobustNet


def upgrade_checkpoint(stored: dict[str, Any]) -> None:
    """Add the keys that later checkpoints have."""
    stored.setdefault("network", stored["method"])
    if stored["network"] == "robust":
        stored["arguments"] = {"generation": 1} | stored["arguments"]


def earlier_network(name: str, arguments: dict[str, Any]) -> RobustNet | None:
    """The network of a stored checkpoint or run, unless it is one of today's."""
    if name != "robust" or arguments.get("generation") != 1:
        return None
    return RobustNet(**{k: v for k, v in arguments.items() if k not in ("generation", "memory")})
