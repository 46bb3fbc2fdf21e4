"""Units of time as people spell them, in English and Russian."""

import re

DAY_S = 86_400.0
SPELLINGS = {
    1.0: r"s|secs?|seconds?|[сc]|сек|секунд\w*",
    1e-3: r"ms|msecs?|millis|milliseconds?|м[сc]|мсек|миллисекунд\w*",
    1e-6: r"[uµμ]s|[uµμ]secs?|micros|microseconds?|мк[сc]|мксек|микросекунд\w*",
    1e-9: r"ns|nsecs?|nanoseconds?|н[сc]|нсек|наносекунд\w*",
    1e-12: r"ps|picoseconds?|п[сc]",
    60.0: r"mins?|minutes?|мин|минут\w*",
    3600.0: r"h|hrs?|hours?|ч|час|часы|часа|часов|часах",
    DAY_S: r"d|days?|сут|сутки|суток|сутках|дн|дни|дней|днях|день",
}
_UNITS = {seconds: re.compile(spellings, re.I) for seconds, spellings in SPELLINGS.items()}
# `hh:mm:ss` and `time of day` say how a clock is written, and name no unit.
_NO_UNIT = re.compile(r"\w+(?::\w+)+|of day|время суток", re.I)


def unit_in(label: str) -> float | None:
    """The seconds in the first unit of time that a label names."""
    for word in re.findall(r"[^\W\d_]+", _NO_UNIT.sub("", label)):
        for seconds, spellings in _UNITS.items():
            if spellings.fullmatch(word):
                return seconds
    return None
