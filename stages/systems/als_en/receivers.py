"""The ALS-EN receivers, which find the channel that holds the signal and follow it.

They stay on a channel until a message is confirmed on another while they hold none. The last
stretch is then heard again there, so that nothing is missed.
"""

from collections.abc import Sequence

import numpy as np

from cabsig.configs.systems.als_en import USUAL_CHANNEL_HZ, WORKING_RATE_HZ, AlsEnConfig
from cabsig.stages.dsp.recent_samples import RecentSamples
from cabsig.stages.dsp.spectral_lines import lines_between_harmonics
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.als_en.listener import BEST, SYMBOL_SHARES, Listener

# Other channels are tried this often, at fixed places, so that chunks change nothing.
_PIECE_SAMPLES = 16 * WORKING_RATE_HZ
_HEARD_AGAIN_SAMPLES = 3 * _PIECE_SAMPLES
# A channel with a smaller share of the strongest one's power may hold only its sidebands.
_LEAST_SHARE = 0.03


class Receivers:
    """Take samples at WORKING_RATE_HZ. Given a carrier, they stay on it."""

    def __init__(
        self,
        config: AlsEnConfig,
        carrier_hz: float | None = None,
        names: Sequence[str] = tuple(SYMBOL_SHARES),
    ) -> None:
        self._config, self._names, self._may_move = config, names, carrier_hz is None
        self._listener = Listener(config, carrier_hz, names)
        self._recent = RecentSamples()

    @property
    def carrier_hz(self) -> float:
        return self._listener.carrier_hz

    @property
    def level(self) -> float:
        return self._listener.level

    @property
    def shown(self) -> dict[str, str]:
        held = {name: self._listener.words(name) for name in self._names}
        return {name: "words {} and {}".format(*w) if w else "" for name, w in held.items()}

    def process(self, samples: Samples) -> list[RowBatch]:
        rows = []
        while len(samples):
            room = _PIECE_SAMPLES - self._recent.end % _PIECE_SAMPLES
            piece, samples = samples[:room], samples[room:]
            self._recent.add(piece)
            rows += self._listener.process(piece)
            if len(piece) == room:
                self._recent.forget(self._recent.end - _HEARD_AGAIN_SAMPLES)
                rows += self._move(turns=1)
        return rows

    def flush(self) -> list[RowBatch]:
        return self._move(turns=len(self._config.channels)) + self._listener.flush()

    def _move(self, turns: int) -> list[RowBatch]:
        """Tries that many of the channels that hold lines, each in its turn."""
        if not self._may_move or self._listener.words():
            return []
        recent = self._recent.samples[-_PIECE_SAMPLES:]
        lines = lines_between_harmonics(recent, WORKING_RATE_HZ)
        others = [
            hertz
            for hertz, power in lines.items()
            if (hertz == USUAL_CHANNEL_HZ or power >= _LEAST_SHARE * max(lines.values()))
            and self._config.channels.get(str(hertz)) not in (None, self._listener.channel)
        ]
        for hertz in np.roll(others, self._recent.end // _PIECE_SAMPLES)[:turns].tolist():
            scout = Listener(self._config, hertz, [BEST])
            if scout.process(recent) + scout.flush():
                rows = self._listener.flush()
                first = max(self._recent.first, self._listener.heard_until)
                self._listener = Listener(self._config, hertz, self._names, first)
                return rows + self._listener.process(
                    self._recent.samples[first - self._recent.first :]
                )
        return []
