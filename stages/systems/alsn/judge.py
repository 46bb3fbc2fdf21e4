"""The judge: counts the four errors between the pulses sent and the pulses heard.

Two pulses are linked when they overlap by 30 ms, or by half of the shorter one if that is less.
The kinds are those of Khokhrin (2025), ch. 4, and always

    heard = sent − missing − merged + false + split

A stub, which is a sent pulse under 60 ms, can be left out of this, with whatever was heard only
there. A joint or a change of code cut it, and hearing it or not is no error.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.stages.events import FOREVER_US, NO_PULSES, Pulses
from cabsig.stages.systems.alsn.events import KINDS, Errors

LINK_US, STUB_US = 30_000, 60_000
MERGED, FALSE, SPLIT, MISSING = range(len(KINDS))


def classify(sent: Pulses, heard: Pulses, stub_us: int = 0) -> Errors:
    """Every error between two whole pulse trains. A run has `STUB_US` for `stub_us`."""
    judge = Judge(stub_us)
    judge.add_sent(sent, FOREVER_US)
    judge.add_heard(heard, FOREVER_US)
    return judge.take_errors()


class Judge:
    """Streams, in linear time. `until_us` promises that no pulse yet to come starts before it."""

    def __init__(self, stub_us: int = 0) -> None:
        self._stub_us = stub_us
        self._sent = self._heard = NO_PULSES
        self._sent_until_us = self._heard_until_us = 0
        # Errors before this time have been given out.
        self.until_us = -FOREVER_US

    def add_sent(self, pulses: Pulses, until_us: int) -> None:
        self._sent, self._sent_until_us = np.concatenate((self._sent, pulses)), until_us

    def add_heard(self, pulses: Pulses, until_us: int) -> None:
        self._heard, self._heard_until_us = np.concatenate((self._heard, pulses)), until_us

    def take_errors(self) -> Errors:
        """The errors that nothing yet to come can change, in time order."""
        errors, until_us, sent_done, heard_done = _judge(
            self._sent,
            self._heard,
            self._sent_until_us,
            self._heard_until_us,
            self.until_us,
            self._stub_us,
        )
        self._sent, self._heard = self._sent[sent_done:], self._heard[heard_done:]
        self.until_us = until_us
        return errors[np.lexsort((errors[:, 1], errors[:, 0]))]


@compiled
def _judge(
    sent: Pulses, heard: Pulses, sent_until_us: int, heard_until_us: int, from_us: int, stub_us: int
) -> tuple[NDArray[np.int64], int, int, int]:
    """The errors from `from_us` to the time returned, and how many pulses are needed no more."""
    # A pulse's errors are settled once every pulse that could overlap it has come.
    until_us = min(sent_until_us, heard_until_us)
    sent_count, heard_count = _count_before(sent, 0, until_us), _count_before(heard, 0, until_us)
    if sent_count and sent[sent_count - 1, 1] > heard_until_us:
        until_us = min(until_us, sent[sent_count - 1, 0])
    if heard_count and heard[heard_count - 1, 1] > sent_until_us:
        until_us = min(until_us, heard[heard_count - 1, 0])
    until_us = max(until_us, from_us)

    errors = np.empty((2 * (sent_count + heard_count) + 2, 2), np.int64)
    count = 0
    for pulses, others, unlinked, overlinked in (
        (sent[:sent_count], heard, MISSING, SPLIT),
        (heard[:heard_count], sent, FALSE, MERGED),
    ):
        first = 0
        for i in range(len(pulses)):
            start, end = pulses[i, 0], pulses[i, 1]
            if unlinked == MISSING and end - start < stub_us:
                continue
            while first < len(others) and others[first, 1] <= start:
                first += 1
            linked, has_stub = -1, False
            for j in range(first, len(others)):
                if others[j, 0] >= end:
                    break
                if unlinked == FALSE and others[j, 1] - others[j, 0] < stub_us:
                    has_stub = True
                    continue
                overlap = min(end, others[j, 1]) - max(start, others[j, 0])
                shorter = min(end - start, others[j, 1] - others[j, 0])
                if overlap >= LINK_US or 2 * overlap >= shorter:
                    if linked >= 0 and from_us <= others[linked, 1] < until_us:
                        errors[count, 0], errors[count, 1] = others[linked, 1], overlinked
                        count += 1
                    linked = j
            if linked < 0 and not has_stub and from_us <= start < until_us:
                errors[count, 0], errors[count, 1] = start, unlinked
                count += 1
    return (
        errors[:count],
        until_us,
        _count_before(sent, 1, until_us),
        _count_before(heard, 1, until_us),
    )


@compiled
def _count_before(pulses: Pulses, edge: int, time_us: int) -> int:
    count = 0
    while count < len(pulses) and pulses[count, edge] < time_us:
        count += 1
    return count
