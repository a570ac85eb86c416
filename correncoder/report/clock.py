"""The times of a recording as its own clock showed them."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from typing import Any


@dataclass(frozen=True)
class Clock:
    """The time of the first sample, and when and by how many seconds the clock was then changed."""

    start: datetime
    changes: list[list[float]]
    duration_s: float

    @classmethod
    def of(cls, summary: dict[str, Any]) -> "Clock | None":
        """None for a recording that has no clock time."""
        read = summary["input"]
        if not read["start_time"]:
            return None
        start = datetime.fromisoformat(read["start_time"])
        return cls(start, read.get("clock_changes") or [], read["duration_s"])

    def label(self, time_s: float) -> str:
        """Such as `23:05:10`, with the month and day in a recording of over a day."""
        moment = self.start + timedelta(seconds=time_s + self._shift_s(time_s) + 0.5)
        return moment.strftime("%m-%d %H:%M:%S" if self.duration_s > 86_400 else "%H:%M:%S")

    @property
    def zone(self) -> str:
        """Such as `UTC` or `UTC+02:00, then UTC+01:00`; empty if there is nothing to say."""
        offset = self.start.utcoffset()
        if offset is None:
            return "changed for summer time" if self.changes else ""
        shifts_s = [0, *(self._shift_s(at_s) for at_s, _ in self.changes)]
        return ", then ".join(str(timezone(offset + timedelta(seconds=s))) for s in shifts_s)

    def pack(self) -> dict[str, Any]:
        """For the page. The start is as if in UTC, so that every browser shows the same times."""
        start_s = self.start.replace(tzinfo=UTC).timestamp()
        origins = [[at_s, start_s + self._shift_s(at_s)] for at_s, _ in self.changes]
        return {"zone": self.zone, "origins": [[0, start_s], *origins]}

    def _shift_s(self, time_s: float) -> float:
        return sum(shift_s for at_s, shift_s in self.changes if at_s <= time_s)
