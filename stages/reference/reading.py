"""Reads one window of envelopes: which code was sent when, and where that cannot be told."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.reference import doubts
from cabsig.stages.reference.chains import find_chains
from cabsig.stages.reference.cycles import Cycles, Templates
from cabsig.stages.reference.envelope import Envelopes, frames
from cabsig.stages.reference.keying import Keying, fit_keying

Mask = NDArray[np.bool_]

# A code is seen when it is at least this share of the weakest one nearby.
_FAINTEST = 0.35
# What 20 ms of a pulse shows in the envelope.
_STUB = 0.4
# A keying's own edges are known to within this.
_OWN_EDGE = frames(0.08)
# Doubt spreads this far from an unexplained step: over half of the longest pulse or gap.
_AROUND_STEP = frames(0.7)
# A receiver may put a pulse's edge this far off.
_AROUND_PULSE = frames(0.12)
_NEAR = frames(0.04)
# A silence between two codes that outlasts a joint may hide a fade; a still longer one is a loss.
_LONGEST_DEAD, _LONGEST_FADE = frames(1.8), frames(5)
_LONGEST_STUB = frames(0.12)


@dataclass(frozen=True)
class Reading:
    """The keyings in time order, and the frames in doubt."""

    keyings: list[Keying]
    doubted: Mask


@dataclass(frozen=True)
class Window:
    """Envelopes with their cycles. The recording covers the frames from `first` to `end`."""

    envelopes: Envelopes
    cycles: Cycles
    # The frames that lost samples have spoilt.
    lost: Mask
    first: int
    end: int


def read_window(
    window: Window, templates: Templates, wanted: slice, weakest: tuple[int, float] | None
) -> Reading:
    """Right within `wanted`. `weakest` is the carrier and level of the last block entered."""
    doubted = np.zeros(window.envelopes.clean.shape[1], np.bool_)
    keyings = _fit_keyings(window, templates, doubted)
    for before, after in pairwise([None, *keyings, None]):
        first = before.end if before else window.first - 1
        end = after.start if after else window.end
        if before and before.end < before.due_after < end:
            _doubt_stub(window, before, before.due_after, 1, doubted)
        if after and first < after.due_before < after.start:
            _doubt_stub(window, after, after.due_before, -1, doubted)
        if before and after and _LONGEST_DEAD < after.due_before - before.due_after < _LONGEST_FADE:
            _mark(doubted, before.due_after, after.due_before, _NEAR)
        if first < wanted.stop + _AROUND_STEP and end > wanted.start - _AROUND_STEP:
            known = [(k.carrier, k.level_at(at)) for k, at in ((before, first), (after, end)) if k]
            known += [weakest] if weakest else []
            _doubt_silence(window, int(first) + 1, int(end), known, doubted)
    for keying in keyings:
        for start, end in keying.doubts:
            _mark(doubted, start, end, _AROUND_PULSE)
        if keying.start < wanted.stop and keying.end > wanted.start:
            _doubt_gaps(window, keying, doubted)
    if doubted[wanted].any():
        _clear_edges(keyings, doubted)
    return Reading(keyings, doubted)


def _fit_keyings(window: Window, templates: Templates, doubted: Mask) -> list[Keying]:
    chains = [chain for chain in find_chains(window.cycles, templates) if len(chain[0]) > 1]
    groups = [int(templates.group_frames[cycles["template"][0]]) for cycles, _ in chains]
    claimed = [
        (int(cycles["start"][0]), int(cycles["start"][-1]) + group)
        for (cycles, _), group in zip(chains, groups, strict=True)
    ]
    keyings = []
    # The strongest go first: a weak code does not disturb their ends, but they would its.
    for k in sorted(range(len(chains)), key=lambda k: -chains[k][0]["amplitude"][-1]):
        cycles, numbers = chains[k]
        first = max(window.first, claimed[k - 1][1] + 2 if k else 0)
        end = min(window.end, claimed[k + 1][0] - 1 if k + 1 < len(chains) else window.end)
        envelope = window.envelopes.clean[cycles["carrier"][0]]
        hum = np.abs(envelope[cycles["start"] - _OWN_EDGE])
        least = np.maximum(doubts.LEAST_DEPTH * hum, window.envelopes.leakage[cycles["start"]])
        if first >= end or 2 * np.count_nonzero(cycles["amplitude"] > least) <= len(cycles):
            continue
        keying = fit_keying(envelope, cycles, numbers, groups[k], first, end)
        if keying:
            keyings.append(keying)
            claimed[k] = int(keying.start), int(keying.end)
        else:
            _mark(doubted, claimed[k][0], claimed[k][1], _AROUND_STEP)
    return sorted(keyings, key=lambda keying: keying.start)


def _doubt_stub(window: Window, keying: Keying, edge: float, inward: int, doubted: Mask) -> None:
    """A joint may leave so little of a pulse that it cannot be told from an impulse."""
    near = np.clip(round(edge + 0.75 * inward) + np.arange(-1, 2), 0, len(doubted) - 1)
    unexplained = window.envelopes.raw[keying.carrier, near] - keying.hum[near]
    if np.abs(unexplained).max() > _STUB * keying.level_at(edge):
        far = edge + inward * _LONGEST_STUB
        _mark(doubted, min(edge, far), max(edge, far), _AROUND_PULSE)


def _doubt_silence(
    window: Window, first: int, end: int, known: list[tuple[int, float]], doubted: Mask
) -> None:
    """Between two codes: keying on any carrier, or noise enough to hide a code."""
    silent = np.zeros(len(doubted), np.bool_)
    silent[first + _OWN_EDGE : max(0, end - _OWN_EDGE)] = True
    level = min((level for _, level in known), default=0.0)
    least_step = np.where(silent, np.maximum(_FAINTEST * level, window.envelopes.leakage), np.inf)
    least_step = least_step.astype(np.float64)
    least_step[: window.first + doubts.STEP_REACH] = np.inf
    least_step[window.end - doubts.STEP_REACH :] = np.inf
    found = np.zeros_like(doubted)
    for envelope in window.envelopes.clean:
        noise = doubts.noise_level(envelope[window.first : window.end])
        for at in np.flatnonzero(doubts.find_steps(envelope, least_step, noise)):
            _mark(found, int(at), int(at), _AROUND_STEP)
    for carrier in {carrier for carrier, _ in known}:
        for at in np.flatnonzero(
            doubts.find_blinding(window.envelopes.clean[carrier], level, silent)
        ):
            _mark(found, int(at), int(at), _AROUND_STEP)
    doubted[max(first, 0) : end + 1] |= found[max(first, 0) : end + 1]


def _doubt_gaps(window: Window, keying: Keying, doubted: Mask) -> None:
    """Within a code: keying where its pattern has a long gap."""
    least_step = np.full(len(doubted), np.inf)
    gaps = zip(keying.pulses[:-1, 1].tolist(), keying.pulses[1:, 0].tolist(), strict=True)
    for (start, end), amplitude in zip(gaps, keying.amplitudes.tolist(), strict=False):
        least_step[int(start) + _OWN_EDGE + 1 : max(0, int(end) - _OWN_EDGE + 1)] = 0.6 * amplitude
    steps = doubts.find_steps(window.envelopes.clean[keying.carrier], least_step, 0.0)
    for at in np.flatnonzero(steps):
        _mark(doubted, int(at), int(at), _AROUND_STEP)


def _clear_edges(keyings: list[Keying], doubted: Mask) -> None:
    """Errors are timed at edges. Doubt that ended at one would leave it to chance if they count."""
    for keying in keyings:
        edges = np.rint(keying.pulses.ravel()).astype(np.int64)
        before, after = (doubted.take(edges + side, mode="clip") for side in (-_NEAR, _NEAR))
        for edge in edges[before != after].tolist():
            _mark(doubted, edge, edge, _NEAR)


def _mark(mask: Mask, start: float, end: float, margin: int) -> None:
    mask[max(0, int(start) - margin) : max(0, int(end) + margin + 1)] = True
