"""The events of a live run, and the running state that they add up to."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from typing import Any

FORMAT_VERSION = 1
_LATEST_KEPT = 5

# Its topic is under the key `event`.
Event = dict[str, Any]


@dataclass
class LiveStatus:
    """What is known of the run now."""

    time_s: float = 0.0
    # From the source giving a sample to its result being here.
    lag_s: float = 0.0
    lost_s: float = 0.0
    malformed: int = 0
    judged_until_s: float | None = None
    carrier_hz: float | None = None
    level: float | None = None
    # The section that the reference is in, as measured so far.
    section: Event = field(default_factory=dict)
    envelope: list[float] = field(default_factory=list)
    shown: dict[str, str | None] = field(default_factory=dict)
    # By receiver: its errors by kind, and its `failures`.
    counts: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    latest: deque[Event] = field(default_factory=lambda: deque(maxlen=_LATEST_KEPT))
    # The track's faults by kind, and its `outages`.
    track: Counter[str] = field(default_factory=Counter)

    def count(self, event: Event) -> None:
        match event["event"]:
            case "aspect" | "confirmed":
                self.shown[event["receiver"]] = event.get("aspect") or event.get("message")
            case "error":
                self.counts[event["receiver"]][event["kind"]] += 1
            case "failure":
                self.counts[event["receiver"]]["failures"] += 1
                self.latest.append(event)
            case "track_fault":
                self.track[event["kind"]] += 1
            case "outage":
                self.track["outages"] += 1
                self.latest.append(event)
            case "frame_error":
                self.counts[event["receiver"]][event["kind"]] += 1
                self.latest.append(event)

    def event(self) -> Event:
        return {
            "event": "status",
            "format_version": FORMAT_VERSION,
            "time_s": round(self.time_s, 6),
            "judged_until_s": self.judged_until_s,
            "lag_s": round(self.lag_s, 3),
            "lost_s": round(self.lost_s, 6),
            "malformed": self.malformed,
            "code": self.section.get("code"),
            "carrier_hz": self.carrier_hz,
            "level": self.level,
            "shown": dict(self.shown),
            "counts": {name: dict(self.counts[name]) for name in self.shown},
            "track": dict(self.track),
        }
