"""Reads the codes off the pulses of a truth file.

A transmitter repeats one group steadily. Each such row is followed both ways along its cycle,
through groups that a fault or a joint has damaged. Rows of a known timing go first, the longest of
them first, as a fault too can strike several cycles alike.
"""

from itertools import count, groupby, pairwise
from operator import sub
from typing import NamedTuple

import numpy as np

from cabsig.configs.systems.alsn import GREEN, GROUP_GAP_S, NONE, load_alsn_config
from cabsig.stages.events import FOREVER_US, US_PER_S, Pulses, microseconds
from cabsig.stages.systems.alsn.transmitters import Transmitters

# Jitter moves an edge by less than this.
_SAME_US = microseconds(0.06)
_LONGEST_PERIOD_US = microseconds(2.5)
# So many groups in a steady row are a code of their own, and no fault of the one before.
_SURE_GROUPS = 5
# A cycle is followed this far without a whole group.
_REACH_US = microseconds(12)
# Damaged groups past the last whole one are the same sender's for this long.
_REMAINS_US = microseconds(6)
# A silence this much longer than the last gap is no code. Within a section, a cycle may be lost.
_SILENCE_US, _LOST_US = microseconds(0.7), microseconds(2.7)
_LAST_GAP_US = microseconds(0.8)


class TrueSection(NamedTuple):
    """Lasts until the next begins. Without a steady row of groups it has no timing."""

    start_us: int
    code: int
    timing_s: tuple[float, ...] = ()


class _Sender(NamedTuple):
    """A group that repeats: its edges from its start, and its period."""

    edges_us: list[int]
    period_us: int

    @property
    def last_gap_us(self) -> int:
        return self.period_us - self.edges_us[-1]

    @property
    def timing_s(self) -> tuple[float, ...]:
        return tuple((b - a) / US_PER_S for a, b in pairwise([*self.edges_us, self.period_us]))

    def section(self, start_us: int) -> TrueSection:
        code = len(self.edges_us) // 2
        return TrueSection(start_us, min(code, GREEN), self.timing_s if code <= GREEN else ())


def read_codes(pulses: Pulses) -> list[TrueSection]:
    """From time 0 on."""
    sections = [TrueSection(0, NONE)]
    if not len(pulses):
        return sections
    groups = _Groups(pulses)
    senders = groups.find_senders(Transmitters(load_alsn_config()))
    ended_us, last_gap_us, before = -FOREVER_US, _LAST_GAP_US, None
    for k, sender in enumerate(senders):
        start_us, code = groups.starts_us[k], min(groups.counts[k], GREEN)
        goes_on = sender is before and (sender is not None or code == sections[-1].code)
        is_silent = start_us - ended_us >= last_gap_us + (
            _LOST_US if sender and goes_on else _SILENCE_US
        )
        if is_silent and k:
            sections.append(TrueSection(ended_us + last_gap_us, NONE))
        if is_silent or not goes_on:
            sections.append(sender.section(start_us) if sender else TrueSection(start_us, code))
        ended_us, before = groups.ends_us[k], sender
        last_gap_us = max(_LAST_GAP_US, sender.last_gap_us if sender else 0)
    if sections[1].start_us <= max(_LAST_GAP_US, senders[0].last_gap_us if senders[0] else 0):
        sections[:2] = [sections[1]._replace(start_us=0)]
    return [*sections, TrueSection(ended_us + last_gap_us, NONE)]


class _Groups:
    def __init__(self, pulses: Pulses) -> None:
        gaps_us = np.append(FOREVER_US, pulses[1:, 0] - pulses[:-1, 1])
        self._pulses, self._firsts = pulses, np.flatnonzero(gaps_us >= GROUP_GAP_S * US_PER_S)
        counts = np.diff(self._firsts, append=len(pulses))
        self.counts: list[int] = counts.tolist()
        self.starts_us: list[int] = pulses[self._firsts, 0].tolist()
        self.ends_us: list[int] = pulses[self._firsts + counts - 1, 1].tolist()
        # The first edges of each group, from its start; one that has fewer repeats its last.
        places = np.minimum(np.arange(2 * GREEN), 2 * counts[:, None] - 1)
        edges_us = pulses.reshape(-1)[2 * self._firsts[:, None] + places]
        self._shapes_us = edges_us - edges_us[:, :1]
        self._senders: list[_Sender | None] = [None] * len(counts)
        # For each group, the sure row that it lies in.
        self._sure: dict[int, range] = {}

    def find_senders(self, transmitters: Transmitters) -> list[_Sender | None]:
        """Whose each group is."""
        rows = sorted(self._steady_rows(), key=len, reverse=True)
        known = {row for row in rows if transmitters.knows(self._sender(row).timing_s)}
        reached = []
        for its_rows in [row for row in rows if row in known], rows:
            self._sure = {k: row for row in its_rows if len(row) >= _SURE_GROUPS for k in row}
            for row in its_rows:
                free = [k for k in row if not self._senders[k]]
                if len(free) > 1 and free[-1] - free[0] < len(free):
                    sender = self._sender(range(free[0], free[-1] + 1))
                    first = self._follow(sender, free[0], -1)
                    last = self._follow(sender, free[-1], 1)
                    self._senders[first : last + 1] = [sender] * (last + 1 - first)
                    reached.append((sender, first, last))
                    if last + 1 - first >= _SURE_GROUPS:
                        self._claim_remains(sender, first, last)
        for sender, first, last in reached:
            self._claim_remains(sender, first, last)
        self._attach_strays()
        return self._senders

    def _steady_rows(self) -> list[range]:
        """Of groups alike, at equal steps. Two rows can share a group."""
        steps_us, moved_us = np.diff(self.starts_us), np.diff(self._shapes_us, axis=0)
        links = (np.diff(self.counts) == 0) & (abs(moved_us) < _SAME_US).all(axis=1)
        links &= steps_us < _LONGEST_PERIOD_US
        goes_on = links[1:] & links[:-1] & (abs(np.diff(steps_us)) < _SAME_US)
        firsts = np.flatnonzero(links & ~np.append(False, goes_on)[: len(links)])
        lasts = np.flatnonzero(links & ~np.append(goes_on, False)[: len(links)])
        return [range(a, b + 2) for a, b in zip(firsts.tolist(), lasts.tolist(), strict=True)]

    def _sender(self, row: range) -> _Sender:
        first, size = self._firsts[row[0]], self.counts[row[0]]
        edges_us = self._pulses[first : first + len(row) * size].reshape(len(row), -1)
        usual_us = np.median(edges_us - edges_us[:, :1], axis=0).astype(np.int64).tolist()
        return _Sender(usual_us, int(edges_us[-1, 0] - edges_us[0, 0]) // (len(row) - 1))

    def _follow(self, sender: _Sender, whole: int, step: int) -> int:
        """The furthest whole group of the sender's, from this one in that direction."""
        for k in count(whole + step, step):
            if not 0 <= k < len(self.counts) or self._senders[k]:
                break
            apart_us = self.starts_us[k] - self.starts_us[whole]
            if abs(apart_us) > _REACH_US:
                break
            moved_us = map(sub, self._shapes_us[k].tolist(), sender.edges_us)
            is_alike = 2 * self.counts[k] == len(sender.edges_us)
            is_alike &= max(map(abs, moved_us)) < _SAME_US
            is_whole = is_alike and _off_cycle_us(apart_us, sender.period_us) < _SAME_US
            if row := self._sure.get(k):
                period_us = self.starts_us[row[1]] - self.starts_us[row[0]]
                if not is_whole or abs(period_us - sender.period_us) > _SAME_US:
                    break
            whole = k if is_whole else whole
        return whole

    def _claim_remains(self, sender: _Sender, first: int, last: int) -> None:
        """Takes the groups past its whole ones that begin or end with one of its pulses."""
        for whole, step in (last, 1), (first, -1):
            for k in count(whole + step, step):
                if not 0 <= k < len(self.counts) or self._senders[k] not in (None, sender):
                    break
                edges_us = (self.starts_us[k], self.ends_us[k])
                apart_us = [edge_us - self.starts_us[whole] for edge_us in edges_us]
                fits = any(
                    _off_cycle_us(apart_us[n % 2] - due_us, sender.period_us) < _SAME_US / 2
                    for n, due_us in enumerate(sender.edges_us)
                )
                if not fits or k in self._sure or abs(apart_us[0]) > _REMAINS_US:
                    break
                self._senders[k] = sender

    def _attach_strays(self) -> None:
        """A group or two that fit no cycle go with the nearer neighbour, if there is one."""
        size = len(self.counts)
        for is_stray, found in groupby(range(size), [not s for s in self._senders].__getitem__):
            if is_stray and len(strays := list(found)) <= 2:
                before, after = strays[0] - 1, strays[-1] + 1
                gaps_us = {
                    neighbour: self.starts_us[k + 1] - self.ends_us[k]
                    for neighbour, k in ((before, before), (after, after - 1))
                    if 0 <= neighbour < size
                }
                nearest = min(gaps_us, key=gaps_us.__getitem__, default=None)
                if nearest is not None and gaps_us[nearest] < _LONGEST_PERIOD_US:
                    self._senders[strays[0] : after] = [self._senders[nearest]] * len(strays)


def _off_cycle_us(apart_us: int, period_us: int) -> int:
    return abs(apart_us - round(apart_us / period_us) * period_us)
