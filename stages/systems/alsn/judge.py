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
_NO_ERRORS: Errors = np.empty((0, 2), np.int64)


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
        sent, heard, from_us = self._sent, self._heard, self.until_us
        # A pulse's errors are settled once every pulse that could overlap it has come.
        until_us = min(self._sent_until_us, self._heard_until_us)
        if until_us <= from_us:
            return _NO_ERRORS
        counts = [int(pulses[:, 0].searchsorted(until_us)) for pulses in (sent, heard)]
        if counts[0] and sent[counts[0] - 1, 1] > self._heard_until_us:
            until_us = min(until_us, int(sent[counts[0] - 1, 0]))
        if counts[1] and heard[counts[1] - 1, 1] > self._sent_until_us:
            until_us = min(until_us, int(heard[counts[1] - 1, 0]))
        self.until_us = until_us = max(until_us, from_us)
        errors, span = np.empty((2 * (len(sent) + len(heard)), 2), np.int64), (from_us, until_us)
        done = _link(sent[: counts[0]], heard, self._stub_us, 0, MISSING, SPLIT, *span, errors, 0)
        done = _link(heard[: counts[1]], sent, 0, self._stub_us, FALSE, MERGED, *span, errors, done)
        self._sent, self._heard = (p[p[:, 1].searchsorted(until_us) :] for p in (sent, heard))
        return errors[np.lexsort(errors[:done].T[::-1])] if done else _NO_ERRORS


@compiled
def _link(
    pulses: Pulses,
    others: Pulses,
    stub_us: int,
    others_stub_us: int,
    unlinked: int,
    overlinked: int,
    from_us: int,
    until_us: int,
    errors: NDArray[np.int64],
    count: int,
) -> int:
    """Adds to `count` rows of `errors` those of each pulse with no link, or more than one."""
    first = 0
    for i in range(len(pulses)):
        start, end = pulses[i, 0], pulses[i, 1]
        if end - start < stub_us:
            continue
        while first < len(others) and others[first, 1] <= start:
            first += 1
        linked_end, is_unlinked, has_link = 0, True, False
        for j in range(first, len(others)):
            its_start, its_end = others[j, 0], others[j, 1]
            if its_start >= end:
                break
            overlap = (end if end < its_end else its_end) - (
                start if start > its_start else its_start
            )
            if its_end - its_start < others_stub_us:
                is_unlinked = False
            elif (
                (overlap >= LINK_US)
                | (2 * overlap >= end - start)
                | (2 * overlap >= its_end - its_start)
            ):
                if has_link & (from_us <= linked_end) & (linked_end < until_us):
                    errors[count, 0], errors[count, 1] = linked_end, overlinked
                    count += 1
                linked_end, is_unlinked, has_link = its_end, False, True
        if is_unlinked & (from_us <= start) & (start < until_us):
            errors[count, 0], errors[count, 1] = start, unlinked
            count += 1
    return count
