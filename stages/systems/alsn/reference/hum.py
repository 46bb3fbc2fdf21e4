"""Takes the hum out from under a code, given where its pulses are due.

    h(t) = the line through the median of z in each piece of each gap

A carrier that runs on into a gap must not pass for hum. So while the hum is steady, frames that
hold the last pulse's phasor on top of it are left out.
"""

import numpy as np

from cabsig.configs.compiled import compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import median, power, scratch_for
from cabsig.stages.systems.alsn.reference.envelope import Envelope, Frames, Mask, frames
from cabsig.stages.systems.alsn.reference.records import END, START

# An edge takes a frame to settle on each side, and may be a little off.
EDGE = 1.5
_PIECE = frames(0.24)
# The tails of the pulses reach across a gap with no more frames than this.
_SHORT_GAP = frames(0.14)


@compiled_part
def without_hum(
    envelope: Envelope,
    pulses: Frames,
    busy: Mask,
    first: int,
    end: int,
    keying: np.void,
    steady: float,
) -> Envelope:
    """z − h. The hum is read in the frames from `first` to `end` that are not busy.

    `steady` is `Constants.steady_hum`, or 0 to trust every gap.
    """
    turn, least_step = keying["turn"], keying["level"] ** 2 / 4
    places, hums = np.empty(len(envelope), np.int64), np.empty(len(envelope), np.complex128)
    reals, imaginaries = scratch_for(2 * _PIECE), scratch_for(2 * _PIECE)
    count = code_at = unlike = long_gap = 0
    code, hum, change = 0j, 0j, np.inf
    for gap in range(len(pulses) + 1):
        low = max(first, int(np.ceil(pulses[gap - 1, END] + EDGE))) if gap else first
        high = min(end, int(pulses[gap, START] - EDGE) + 1) if gap < len(pulses) else end
        if steady and count and gap and first + 7 <= low < end - 1:
            tail = (envelope[low - 6] + envelope[low - 5] + envelope[low - 4]) * (1 / 3)
            # A step shows the code even if the hum was misread, which would else hide every gap.
            step = tail - envelope[low + 1]
            tail = step if least_step < power(step) < power(tail - hum) / 2 else tail - hum
            # A dropped pulse says nothing of the code, but three weak ones do.
            unlike = unlike + 1 if power(tail) < 0.16 * power(code) else 0
            if unlike % 3 == 0:
                code, code_at = tail, low - 5
        pieces = max(1, (high - low) // _PIECE) if high - low >= 2 else 0
        for piece in range(pieces):
            start = low + (high - low) * piece // pieces
            stop = low + (high - low) * (piece + 1) // pieces
            carrier, radius = hum, 0.0
            if change < steady**2 * power(code):
                angle = turn * ((start + stop) / 2 - code_at)
                carrier += code * complex(np.cos(angle), np.sin(angle))
                radius = (0.25 + (turn * (stop - start)) ** 2 / 8) * power(code)
            size = place = on = 0
            for n in range(start, stop):
                is_on = power(envelope[n] - carrier) < radius
                if not (is_on or busy[n]):
                    reals[size], imaginaries[size] = envelope[n].real, envelope[n].imag
                    size, place = size + 1, place + n
                on += is_on
            if size < (5 if on else 2):
                continue
            found = complex(median(reals, size), median(imaginaries, size))
            if high - low > _SHORT_GAP:
                limit = steady**2 * power(code)
                change = power(found - hums[long_gap - 1]) if long_gap else np.inf
                # Under steady hum, the short gaps since the last long one show only tails.
                is_calm = change < limit
                for k in range(long_gap, count):
                    is_calm &= power(hums[k] - found) < 4 * limit
                count = long_gap if is_calm else count
                hum, long_gap = found, count + 1
            places[count], hums[count] = place // size, found
            count += 1

    out, done = envelope.copy(), 0
    for k in range(count + 1 if count else 0):
        before, after = max(k - 1, 0), min(k, count - 1)
        slope = (hums[after] - hums[before]) * (1 / max(places[after] - places[before], 1))
        line, value = out[done : places[k] if k < count else len(out)], hums[before]
        for n in range(len(line)):
            line[n] -= complex(value.real + slope.real * n, value.imag + slope.imag * n)
        done += len(line)
    return out
