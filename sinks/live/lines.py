"""Events as lines of text: JSON for a program, or plain words for a log."""

import json

from cabsig.sinks.live.events import Event
from cabsig.sinks.messages import printable

_PARTS = ("pulse1_s", "gap1_s", "pulse2_s", "gap2_s", "pulse3_s", "gap3_s")


def json_line(event: Event) -> str:
    """In ASCII, so that no console's code page can spoil it."""
    return json.dumps(event, separators=(",", ":")) + "\n"


def plain_line(event: Event) -> str:
    """Empty for the events that would drown the rest, and for those that go to standard error."""
    if not (words := described(event)):
        return ""
    return printable(f"{time_of(event):10.3f} s  {event['event']:9}  {words}") + "\n"


def time_of(event: Event) -> float:
    return float(event["time_s" if "time_s" in event else "start_s"])


def described(event: Event) -> str:
    receiver = event.get("receiver")
    match event["event"]:
        case "code":
            return ", ".join(filter(None, [event["code"], *measurements(event)]))
        case "aspect":
            return f"{receiver}: {event['aspect']}"
        case "confirmed":
            return f"{receiver}: {event['message'] or 'no message'}"
        case "error":
            return f"{receiver}: {event['kind']} in {event['code']}, cause {event['cause']}"
        case "frame_error":
            return f"{receiver}: {event['kind']}"
        case "failure":
            danger = ", dangerous" if event["dangerous"] else ""
            return f"{receiver}: {_pattern(event)}{danger}, cause {event['cause']}"
        case "outage":
            return f"the code itself gave {_pattern(event)}, cause {event['cause']}"
        case "track_fault":
            length_s, value = event["end_s"] - event["start_s"], event["evidence_value"] or 0
            return f"{event['kind']} for {length_s:.2f} s, {event['evidence']} {value:.3g}"
    return ""


def measurements(section: Event) -> list[str]:
    """The transmitter, the carrier, the level and the timing, if it has a code."""
    if not section.get("cycle_s"):
        return []
    timing = " ".join(f"{1000 * section[part]:.0f}" for part in _PARTS if section[part])
    return [
        section["transmitter"],
        f"{section['carrier_hz'] + section['carrier_offset_hz']:.1f} Hz",
        f"level {section['exit_level'] or 0:.3g}",
        f"{timing} ms in a cycle of {section['cycle_s']:.2f} s",
    ]


def _pattern(event: Event) -> str:
    return f"{event['pattern']} for {event['end_s'] - event['start_s']:.1f} s"
