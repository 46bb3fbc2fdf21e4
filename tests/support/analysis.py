"""Runs the analysis in this process, on arrays, and measures it against a known truth."""

from collections import defaultdict, deque

import numpy as np

from cabsig.configs.receivers import load_receivers
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems.alsn import CODES, UNCERTAIN, WORKING_RATE_HZ, load_alsn_config
from cabsig.ingest.resample import Resampler
from cabsig.ingest.simulator import Trip
from cabsig.stages.receiver.bank import Bank
from cabsig.stages.systems.alsn.comparison import Comparison
from cabsig.stages.systems.alsn.reference.reference import Reference
from cabsig.stages.systems.alsn.sent import Sent

PUBLISHED = ("advu", "kp", "kpip", "kpgp", "kpigp")
GREEN_S = (0.35, 0.12, 0.22, 0.12, 0.22, 0.57)


def microseconds(seconds):
    return np.rint(np.array(seconds, float) * 1e6).astype(np.int64).reshape(-1, 2)


def working(samples, rate_hz):
    resampler = Resampler(rate_hz, WORKING_RATE_HZ)
    return np.concatenate((resampler.process(samples.astype(np.float32)), resampler.flush()))


def simulate(name, seconds, seed=1, **overrides):
    """Samples at the working rate, the pulses sent, and the trip."""
    trip = Trip(load_scenario(name, overrides), seconds, seed, 1000)
    return working(trip.samples(), 1000), microseconds([p[:2] for p in trip.pulses()]), trip


def keyed(timing_s=GREEN_S, seconds=30, carrier_hz=50, first_s=0.5, in_phase=True):
    """A code of amplitude 1 from its formula alone, and its pulses."""
    edges_s = first_s + np.cumsum([0, *np.tile(timing_s, int(seconds / sum(timing_s)) + 1)[:-1]])
    pulses_s = edges_s.reshape(-1, 2)
    pulses_s = pulses_s[pulses_s[:, 0] < seconds - 0.2].clip(max=seconds)
    time_s = np.arange(round(seconds * WORKING_RATE_HZ)) / WORKING_RATE_HZ
    samples = np.zeros(len(time_s), np.float32)
    for start_s, end_s in pulses_s:
        on = (time_s >= start_s) & (time_s < end_s)
        samples[on] = np.sin(2 * np.pi * carrier_hz * (time_s[on] - (0 if in_phase else start_s)))
    return samples, microseconds(pulses_s)


def sine(frequency_hz, count, amplitude=1.0):
    phase = 2 * np.pi * frequency_hz * np.arange(count) / WORKING_RATE_HZ
    return (amplitude * np.sin(phase + 1)).astype(np.float32)


def reference(samples, cuts=(), **options):
    stage = Reference(load_alsn_config(), **options)
    parts = [*map(stage.process, np.split(samples, cuts)), stage.flush()]
    stretches = [stretch for part in parts for stretch in part.stretches]
    faults = [fault for part in parts for fault in part.faults]
    return Sent(stretches, np.concatenate([part.pulses for part in parts]), faults)


def seconds_by_code(sent):
    totals = defaultdict(float)
    for stretch in sent.stretches:
        totals[CODES[stretch.code]] += (stretch.end_us - stretch.start_us) / 1e6
    return totals


def hear(samples, carrier_hz=50, receivers=PUBLISHED, cuts=()):
    """Each receiver's pulses, from samples in multiples of the weakest code."""
    bank = Bank(load_receivers(receivers), carrier_hz, 0)
    parts = [*map(bank.process, np.split(samples, cuts)), bank.flush()]
    return dict(zip(receivers, map(np.concatenate, zip(*parts, strict=True)), strict=True))


def compare(samples, cuts=(), receivers=PUBLISHED, **options):
    """The rows of every table, by table and receiver; and the comparison that made them."""
    settings = Settings(load_receivers(receivers), load_alsn_config(), **options)
    stage, comparison = Reference(settings.alsn, settings.carrier_hz), Comparison(settings)
    found = []
    for piece in np.split(samples, cuts):
        found += comparison.process(piece, stage.process(piece))
    found += comparison.process(samples[:0], stage.flush()) + comparison.flush()
    tables = defaultdict(list)
    for rows in found:
        tables[rows.table, rows.receiver].append(rows.values)
    return {key: np.concatenate(parts) for key, parts in tables.items()}, comparison


def judged(errors, sent):
    spans = [(s.start_us, s.end_us) for s in sent.stretches if s.code == UNCERTAIN]
    return [e for e in errors.tolist() if not any(start <= e[0] < end for start, end in spans)]


def matched(found, true, tolerance):
    """How many of the (time, kind) pairs find a partner of their kind, each used once."""
    unused, count = defaultdict(deque), 0
    for time, kind in sorted(true):
        unused[kind].append(time)
    for time, kind in sorted(found):
        while unused[kind] and unused[kind][0] < time - tolerance:
            unused[kind].popleft()
        if unused[kind] and unused[kind][0] <= time + tolerance:
            unused[kind].popleft()
            count += 1
    return count
