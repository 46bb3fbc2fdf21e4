"""What the comparison table says, in a sentence."""

from collections.abc import Mapping
from typing import Any

from cabsig.sinks.messages import printable
from cabsig.sinks.report.wording import Wording

Row = Mapping[str, Any]


def verdict(
    words: Wording, measure: str, counts: Mapping[str, int], baseline: str, gains: Mapping[str, Row]
) -> str:
    """Of one measure, from each receiver's count and its gain over the baseline."""
    if not counts:
        return ""
    fewest = min(counts.values())
    best = [name for name, count in counts.items() if count == fewest]
    values = {
        "best": printable(", ".join(best)),
        "baseline": printable(baseline),
        "count": words.number(fewest),
    }

    def say(case: str, **more: str) -> str:
        return words(f"verdict.{measure}_{case}", **values, **more)

    if not any(counts.values()):
        return say("none")
    if len(counts) == 1:
        return say("alone")
    if len(best) == len(counts):
        return say("equal")
    if any(name not in gains for name in best) or baseline in best:
        return say("fewest")
    # Of several that tie, the weakest claim is made.
    gain = min((gains[name] for name in best), key=lambda row: row["low"])
    against = words.number(gain["baseline_count"])
    if gain["low"] <= 1:
        return f"{say('better', against=against)} {words('verdict.chance')}"
    low, ratio, high = (words.rounded(gain[key]) for key in ("low", "gain", "high"))
    size = words("verdict.gain" if fewest else "verdict.at_least", low=low, gain=ratio, high=high)
    return f"{say('better', against=against)} {size}"
