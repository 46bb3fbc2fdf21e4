"""Takes what the statistics and the report need from the `pulses` table as it goes by."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from cabsig.configs.receivers import REFERENCE
from cabsig.configs.systems.alsn import CODES, UNCERTAIN
from cabsig.sinks.tables.results import TILE_MS, Positions, Results


class PulseCounter:
    """Counts the pulses that were sent in judged time, and keeps all that touch sorted tiles."""

    def __init__(self, results: Results, tiles_ms: Positions) -> None:
        self._results, self._tiles_ms = results, np.append(tiles_ms, np.iinfo(np.int64).max)
        self.sent_by_code = dict.fromkeys(CODES[:UNCERTAIN], 0)
        self._kept: list[pl.DataFrame] = []

    def read(self, pulses: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        sections = self._results.table("sections")
        section_starts_ms = sections["from_ms"].to_numpy()
        section_codes = sections["code"].cast(pl.Enum(CODES)).to_physical().to_numpy()
        for piece in pulses:
            placed = self._results.placed(piece)
            sent_ms = placed["from_ms"].filter(piece["receiver"] == REFERENCE).to_numpy()
            codes = section_codes[section_starts_ms.searchsorted(sent_ms, "right") - 1]
            for code, count in zip(self.sent_by_code, np.bincount(codes).tolist(), strict=False):
                self.sent_by_code[code] += count
            # Only the first tile that ends after a pulse's start need be looked at.
            first = self._tiles_ms.searchsorted(placed["from_ms"].to_numpy() - TILE_MS)
            touches = self._tiles_ms[first] < placed["to_ms"].to_numpy()
            self._kept.append(placed["receiver", "from_ms", "to_ms"].filter(touches))
            yield piece

    def kept(self) -> pl.DataFrame:
        return pl.concat(self._kept) if self._kept else pl.DataFrame()
