"""What a worn or broken transmitter makes of the pulses that are due."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from numpy.random import Generator

from cabsig.configs.simulation.block import FaultName, PulseFault, TimedFault
from cabsig.configs.systems.alsn import GROUP_GAP_S
from cabsig.ingest.simulator.chance import draw, draw_whole
from cabsig.ingest.simulator.transmitter import Pulse

# A fault that cuts a pulse leaves pieces this long at least, so that none is a mere stub.
_PIECE_S = 0.08
# An extra pulse stands this far from its neighbours at least.
_CLEAR_S = 0.1
_BOUNCES = (2, 3)


class Fault(NamedTuple):
    """A stretch in which the rails did not carry what they should."""

    start_s: float
    end_s: float
    kind: str


class Spoilt(NamedTuple):
    """What came in place of one pulse, and the times between which it differs, if it does."""

    pieces: tuple[Pulse, ...]
    span_s: tuple[float, float] | None


def spoil(
    due: Iterable[Pulse], name: FaultName, rule: PulseFault, rng: Generator
) -> Iterator[Spoilt]:
    """An item for each pulse. Pieces come in the order of their starts, and may overlap."""
    seconds = rule.seconds if isinstance(rule, TimedFault) else 0.0
    strike = _stretcher(draw(rng, seconds)) if name == "timing" else _STRIKES[name]
    free_s = -math.inf
    for pulse, following in itertools.pairwise(itertools.chain(due, [Pulse(math.inf, math.inf)])):
        gap_s = following.start_s - pulse.end_s
        is_struck = rng.random() < rule.share and pulse.start_s >= free_s
        spoilt = strike(pulse, gap_s, draw(rng, seconds), rng) if is_struck else None
        if spoilt and spoilt.span_s:
            free_s = spoilt.span_s[1]
        yield spoilt or Spoilt((pulse,), None)


# From a pulse, the gap after it and the fault's `seconds`; None where the pulse has no room for it.
_Strike = Callable[[Pulse, float, float, Generator], Spoilt | None]


def _drop(pulse: Pulse, gap_s: float, seconds: float, rng: Generator) -> Spoilt | None:
    return Spoilt((), pulse)


def _break(pulse: Pulse, gap_s: float, seconds: float, rng: Generator) -> Spoilt | None:
    if (room_s := pulse.end_s - pulse.start_s - seconds - 2 * _PIECE_S) < 0:
        return None
    off_s = pulse.start_s + _PIECE_S + room_s * rng.random()
    on_s = off_s + seconds
    return Spoilt((Pulse(pulse.start_s, off_s), Pulse(on_s, pulse.end_s)), (off_s, on_s))


def _add(pulse: Pulse, gap_s: float, seconds: float, rng: Generator) -> Spoilt | None:
    if not 0 <= (room_s := gap_s - seconds - 2 * _CLEAR_S) < math.inf:
        return None
    on_s = pulse.end_s + _CLEAR_S + room_s * rng.random()
    extra = Pulse(on_s, on_s + seconds)
    return Spoilt((pulse, extra), extra)


def _join(pulse: Pulse, gap_s: float, seconds: float, rng: Generator) -> Spoilt | None:
    return _stick(pulse, gap_s, gap_s, rng) if gap_s < GROUP_GAP_S else None


def _stick(pulse: Pulse, gap_s: float, seconds: float, rng: Generator) -> Spoilt | None:
    off_s = pulse.end_s + seconds
    return Spoilt((Pulse(pulse.start_s, off_s),), (pulse.end_s, off_s))


def _delay(pulse: Pulse, gap_s: float, seconds: float, rng: Generator) -> Spoilt | None:
    if (on_s := pulse.start_s + seconds) > pulse.end_s - _PIECE_S:
        return None
    return Spoilt((Pulse(on_s, pulse.end_s),), (pulse.start_s, on_s))


def _truncate(pulse: Pulse, gap_s: float, seconds: float, rng: Generator) -> Spoilt | None:
    if (off_s := pulse.end_s - seconds) < pulse.start_s + _PIECE_S:
        return None
    return Spoilt((Pulse(pulse.start_s, off_s),), (off_s, pulse.end_s))


def _chatter(pulse: Pulse, gap_s: float, seconds: float, rng: Generator) -> Spoilt | None:
    room = math.floor((pulse.end_s - pulse.start_s - _PIECE_S) / (2 * seconds))
    if (count := min(draw_whole(rng, _BOUNCES), room)) < 1:
        return None
    *bounces_s, closed_s = (pulse.start_s + 2 * seconds * n for n in range(count + 1))
    pieces = (*(Pulse(on_s, on_s + seconds) for on_s in bounces_s), Pulse(closed_s, pulse.end_s))
    return Spoilt(pieces, (pulse.start_s, closed_s))


def _stretcher(short_gap_s: float) -> _Strike:
    """The relay drops late, so a group's last pulse is stretched like the one before it."""
    late_s = 0.0

    def stretch(pulse: Pulse, gap_s: float, seconds: float, rng: Generator) -> Spoilt | None:
        nonlocal late_s
        if gap_s < GROUP_GAP_S:
            late_s = gap_s - short_gap_s
        return _stick(pulse, gap_s, late_s, rng) if late_s > 0 else None

    return stretch


_STRIKES: dict[FaultName, _Strike] = {
    "dropped-pulse": _drop,
    "broken-pulse": _break,
    "extra-pulse": _add,
    "joined-pulses": _join,
    "stuck-on": _stick,
    "late-pulse": _delay,
    "truncated-pulse": _truncate,
    "chatter": _chatter,
}
