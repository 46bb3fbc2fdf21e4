"""Small inputs for the steps of the reference, and the steps run one after another."""

from types import SimpleNamespace

import numpy as np

from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.stages.systems.alsn.reference.came import find_what_came
from cabsig.stages.systems.alsn.reference.chains import find_chains
from cabsig.stages.systems.alsn.reference.constants import Constants, packed
from cabsig.stages.systems.alsn.reference.cycles import slide_cycles
from cabsig.stages.systems.alsn.reference.distances import measure_distances
from cabsig.stages.systems.alsn.reference.due import find_due
from cabsig.stages.systems.alsn.reference.ends import find_ends
from cabsig.stages.systems.alsn.reference.records import CYCLE
from cabsig.stages.systems.alsn.reference.templates import build_templates

PACKED = packed(Constants())
# A record whose fields plain Python can read by name, as compiled code does.
TUNED = PACKED.view(np.recarray)[0]
TEMPLATES = build_templates(load_alsn_config())
LENGTH = 1200
WHOLE = 0, LENGTH
# In frames of 20 ms.
GREEN, YELLOW, RED_YELLOW = (17, 6, 11, 6, 11, 29), (19, 6, 19, 36), (12, 28)


def pulses_of(timing=GREEN, first=60, end=LENGTH - 60):
    edges = first + np.cumsum([0, *np.tile(timing, LENGTH // sum(timing))[:-1]])
    pulses = edges.reshape(-1, 2).astype(float)
    return pulses[pulses[:, 1] <= end]


def envelope_of(pulses, phasor=1.0):
    """Each frame is the mean over 40 ms."""
    n = np.arange(LENGTH)[:, None]
    share = np.minimum(n + 1, pulses[:, 1]) - np.maximum(n - 1, pulses[:, 0])
    return (phasor * share.clip(0).sum(axis=1) / 2).astype(np.complex64)


def noise(deviation=0.02, seed=0):
    values = np.random.default_rng(seed).normal(0, deviation / np.sqrt(2), (LENGTH, 2))
    return (values @ [1, 1j]).astype(np.complex64)


def cycles_of(envelope):
    pieces, groups, _, twins, _ = TEMPLATES
    none = np.empty(0, CYCLE)
    return slide_cycles(none, envelope[None], pieces, groups, twins, LENGTH - 110, PACKED)


def chains_of(cycles):
    return find_chains(cycles, TEMPLATES.group_frames, TEMPLATES.period_frames, PACKED)


def due_of(envelope):
    envelopes = (envelope + noise()).astype(np.complex64)[None]
    _, groups, periods, _, counts = TEMPLATES
    chained, leakage = chains_of(cycles_of(envelopes[0])), np.zeros(LENGTH)
    keyings, due, framed = find_due(
        envelopes, envelopes, leakage, chained, groups, periods, counts, WHOLE, 0.0, PACKED
    )
    return SimpleNamespace(
        envelopes=envelopes, chained=chained, keyings=keyings, due=due, framed=framed
    )


def reading_of(envelope):
    r = due_of(envelope)
    r.doubted, bursts = np.zeros(LENGTH, np.bool_), np.zeros(LENGTH)
    r.rows, r.anchors = measure_distances(
        r.envelopes, r.envelopes, bursts, r.chained, r.keyings, r.due, r.framed, WHOLE, 0.0, PACKED
    )
    find_ends(r.keyings, r.rows, r.due, r.doubted, PACKED)
    r.pulses, r.faults = find_what_came(
        r.keyings, r.rows, r.due, r.anchors, WHOLE, r.doubted, PACKED
    )
    return r
