"""The receivers process: runs every receiver and its judge, and sends rows to the sink."""

from collections.abc import Iterable, Iterator
from itertools import starmap

import numpy as np
from msgspec.structs import replace

from cabsig.configs.settings import Settings
from cabsig.sinks.outcome import OK, Outcome
from cabsig.stages.comparison import Comparison
from cabsig.stages.events import US_PER_S, Sent, as_pulses
from cabsig.stages.external import Calibration
from cabsig.stages.receiver.catalogue import checked
from cabsig.stages.rows import Rows
from cabsig.tools.graph.messages import Begin, Checked, Chunk, End, Findings, Parcel
from cabsig.tools.graph.post import Post


def run(post: Post) -> None:
    settings = post.plan.settings
    post.report(Checked(replace(settings, receivers=tuple(map(checked, settings.receivers)))))
    inlet, outlet = post.open_inlet(), post.open_outlet()
    outlet.send(compare(inlet, settings))
    outlet.stop()


def compare(parcels: Iterable[Parcel], settings: Settings) -> Iterator[Parcel]:
    """What the reference process sends in, what the sink takes out."""
    for message, buffers in parcels:
        match message:
            case Begin():
                name, expected = message.recording, message.expected_samples
                comparison = Comparison(settings)
            case Chunk():
                sent = Sent(message.stretches, as_pulses(buffers[1]))
                samples, *logic = (np.frombuffer(b, np.float32) for b in (buffers[0], *buffers[2:]))
                if rows := comparison.process(samples, sent, logic):
                    yield _findings(name, message.first_sample / expected if expected else 0, rows)
            case End(outcome) if outcome.status == OK:
                yield _findings(name, 1, comparison.flush())
                yield End(_completed(outcome, comparison)), []
            case End():
                yield message, []


def _findings(recording: str, share_done: float, rows: list[Rows]) -> Parcel:
    names = [(found.table, found.receiver) for found in rows]
    return Findings(recording, share_done, names), [found.values.tobytes() for found in rows]


def _completed(outcome: Outcome, comparison: Comparison) -> Outcome:
    judged_s = min(comparison.judged_us / US_PER_S, outcome.duration_s or 0)
    outcome = replace(outcome, judged_s=judged_s)
    outcome = outcome.noting(*starmap(_calibration_note, comparison.calibrations.items()))
    if comparison.tuning is None:
        return outcome.noting(
            "no ALSN code found, so the receivers were not run; --carrier with --level runs them"
        )
    return replace(outcome, carrier_hz=comparison.tuning.carrier_hz, level=comparison.tuning.level)


def _calibration_note(receiver: str, found: Calibration | None) -> str:
    if not found:
        return f"{receiver} never follows the code, so it heard nothing: check --external"
    polarity = "low" if found.is_inverted else "high"
    return f"{receiver} is {polarity} in a pulse and lags by {found.delay_us // 1000} ms"
