"""Trips with a known truth, and the figures by which the reference is measured on them."""

import csv
from collections import Counter
from typing import NamedTuple

import numpy as np
import soundfile

from cabsig.configs.systems.alsn import CODES, NONE, UNCERTAIN, load_alsn_config
from cabsig.ingest.simulator.sources import FADE
from cabsig.ingest.simulator.waves import MODEL_RATE_HZ, Tap
from cabsig.stages.events import FOREVER_US
from cabsig.stages.systems.alsn.events import FAULTS
from cabsig.stages.systems.alsn.judge import STUB_US, classify
from cabsig.stages.systems.alsn.track_faults import FaultFinder
from cabsig.stages.systems.alsn.track_history import TrackHistory
from cabsig.stages.systems.alsn.tuner import Tuner
from support.analysis import hear, matched, microseconds, simulate, working

RECEIVERS = ("kp", "kpigp", "adaptive")
SAME_ERROR_US = 150_000
DEEP_FADE = 0.15
# A dead stretch and the long gap after it pass before a block's first pulse.
ENTRY_S = 2.0
# The kind of row that each of the simulator's faults calls for, where it has another name.
ROW_KINDS = {
    "stuck-on": "joined-pulses",
    "late-pulse": "timing",
    "truncated-pulse": "timing",
    "chatter": "broken-pulse",
}
SIMULATED_SCENES = (
    "open-line",
    "stations",
    "tone-circuits",
    "stops",
    "dropped-pulses",
    "broken-pulses",
    "faulty-transmitters",
    "short-first-gap",
    "other-transmitters",
    "neighbour",
    "low-circuit",
    "converter",
    "long-tails",
    "inrush",
    "railway",
)
# Of each scene in `../shared/recordings/railway`: the carrier in Hz, and the weakest sound code.
RECORDED_SCENES = {
    "stations": (50, 0.0165),
    "tone-circuits": (50, 0.0192),
    "stops": (50, 0.0141),
    "dropped-pulses": (50, 0.0201),
    "broken-pulses": (75, 0.0193),
    "short-first-gap": (50, 0.0198),
    "other-transmitters": (50, 0.0198),
    "neighbour": (50, 0.0197),
    "low-circuit": (50, 0.0198),
    "converter": (50, 0.0194),
    "long-tails": (25, 0.0194),
    "real-currents": (25, 0.0441),
}


class Scene(NamedTuple):
    samples: np.ndarray
    pulses: np.ndarray
    # Start and end in seconds, code, and fault.
    blocks: list
    level: float
    heard: dict
    # Start and end of each fade to under `DEEP_FADE`, in microseconds.
    deep_fades: np.ndarray


def recorded_scene(path, carrier_hz, level, receivers=RECEIVERS):
    """From a recording with `NAME.truth.csv` and `NAME.blocks.csv` beside it."""

    def rows(part):
        with path.with_suffix(f".{part}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    samples = working(*soundfile.read(path))
    pulses = microseconds([(row["start_s"], row["end_s"]) for row in rows("truth")])
    blocks = [
        (float(row["start_s"]), float(row["end_s"]), row["code"], row.get("fault", ""))
        for row in rows("blocks")
    ]
    heard = hear(samples / np.float32(level), carrier_hz, receivers)
    return Scene(samples, pulses, blocks, level, heard, microseconds([]))


def simulated_scene(scenario, seconds, seed, receivers=RECEIVERS, **tables):
    samples, pulses, trip = simulate(scenario, seconds, seed, level=1, **tables)
    blocks = [(b.start_s, b.end_s, b.code, b.fault) for b in trip.blocks()]
    heard = hear(samples, next(trip.blocks()).carrier_hz, receivers)
    return Scene(samples, pulses, blocks, 1.0, heard, _deep_fades(trip))


def _deep_fades(trip):
    if not (fades := [source for source in trip._sources if source.cause == FADE]):
        return microseconds([])
    lost = Tap(trip._mix(fades)).take(round(trip.seconds * MODEL_RATE_HZ))
    is_deep = np.concatenate(([False], lost > 1 - DEEP_FADE, [False]))
    return microseconds(np.flatnonzero(is_deep[1:] != is_deep[:-1]) / MODEL_RATE_HZ)


def counted_errors(scene, sent):
    """For each receiver: its errors against the reference, and against the truth at any time."""
    left_out = scene.deep_fades + np.array([-3, 3]) * SAME_ERROR_US
    unjudged = np.concatenate([left_out, uncertain_spans(sent)])
    true_pulses = joined(scene.pulses)
    return {
        name: (
            outside(classify(sent.pulses, heard, STUB_US), unjudged),
            outside(classify(true_pulses, heard, STUB_US), left_out),
        )
        for name, heard in scene.heard.items()
    }


def joined(pulses):
    """A pulse that runs across a jointless boundary may be listed as two."""
    abutting = np.flatnonzero(pulses[1:, 0] - pulses[:-1, 1] < 5000)
    return np.delete(pulses, np.append(2 * abutting + 1, 2 * abutting + 2)).reshape(-1, 2)


def uncertain_spans(sent):
    spans = [(s.start_us, s.end_us) for s in sent.stretches if s.code == UNCERTAIN]
    return np.array(spans, np.int64).reshape(-1, 2)


def outside(errors, spans):
    begun = np.searchsorted(np.sort(spans[:, 0]), errors[:, 0], "right")
    ended = np.searchsorted(np.sort(spans[:, 1]), errors[:, 0], "right")
    return errors[begun == ended].tolist()


def tunings_of(sent):
    tuner = Tuner(None, None)
    for stretch in sent.stretches:
        tuner.add(stretch)
    tuner.flush()
    return list(tuner.tunings)


def fault_rows(sent):
    """The start and end in seconds and the kind of each row of `track_faults`."""
    finder = FaultFinder(load_alsn_config(), TrackHistory())
    finder.hold(sent)
    rows = finder.take(tunings_of(sent), FOREVER_US)[0].tolist()
    return [(start_us / 1e6, end_us / 1e6, FAULTS[kind]) for start_us, end_us, kind, *_ in rows]


def rows_by_block(scene, sent):
    rows = fault_rows(sent)
    for block in scene.blocks:
        yield block, [row for row in rows if block[0] <= (row[0] + row[1]) / 2 < block[1]]


def wrong_code_spans(scene, sent):
    """In seconds. Uncertain time is not wrong, nor is a silence at a block's entry or in a fade."""
    times_us = np.array([stretch.end_us for stretch in sent.stretches])
    spans = []
    for start_s, end_s, code, _ in scene.blocks:
        first, last = times_us.searchsorted([start_s * 1e6, end_s * 1e6])
        for s in sent.stretches[first : last + 1]:
            fades = scene.deep_fades
            has_faded = ((fades[:, 0] < s.end_us) & (fades[:, 1] > s.start_us)).any()
            if s.code not in (CODES.index(code), UNCERTAIN) and not (s.code == NONE and has_faded):
                from_s = max(start_s + ENTRY_S * (s.code == NONE), s.start_us / 1e6)
                to_s = min(end_s, s.end_us / 1e6)
                spans += [(from_s, to_s)] * (from_s < to_s)
    return spans


def measure(scene, sent):
    """Counts and seconds, which add up over trips."""
    totals = Counter(seconds=sent.stretches[-1].end_us / 1e6, trips=1)
    for name, (found, true) in counted_errors(scene, sent).items():
        totals.update(agreed=matched(found, true, SAME_ERROR_US), found=len(found), true=len(true))
        totals.update({f"found {name}": len(found), f"true {name}": len(true)})
        totals["true judged"] += len(outside(np.reshape(true, (-1, 2)), uncertain_spans(sent)))
    totals["uncertain_s"] = np.diff(uncertain_spans(sent)).sum() / 1e6
    totals["wrong_s"] = sum(end - start for start, end in wrong_code_spans(scene, sent))
    for (*_, fault), rows in rows_by_block(scene, sent):
        if fault:
            totals.update(
                faulty=1, named=any(row[2] == ROW_KINDS.get(fault, fault) for row in rows)
            )
        else:
            totals["false_rows"] += len(rows)
    tunings = tunings_of(sent)
    totals["level"] = tunings[-1].level / scene.level if tunings else 0
    return totals
