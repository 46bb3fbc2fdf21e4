"""Takes what the statistics and the report need from the `pulses` table as it goes by."""

from collections.abc import Iterable, Iterator

import polars as pl

from cabsig.configs.alsn import CODES, UNCERTAIN
from cabsig.configs.receivers import REFERENCE
from cabsig.sinks.results import TILE_MS, Positions, Results


class PulseSieve:
    """Counts the pulses that were sent in judged time, and keeps all that touch sorted tiles."""

    def __init__(self, results: Results, tiles_ms: Positions) -> None:
        self._results, self._tiles_ms = results, tiles_ms
        self.sent_by_code = dict.fromkeys(CODES[:UNCERTAIN], 0)
        self._kept: list[pl.DataFrame] = []

    def sift(self, pulses: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        sections = self._results.table("sections")
        section_starts_ms = sections["from_ms"].to_numpy()
        for piece in pulses:
            placed = self._results.placed(piece)
            sent_ms = placed.filter(receiver=REFERENCE)["from_ms"].to_numpy()
            codes = sections["code"].gather(section_starts_ms.searchsorted(sent_ms, "right") - 1)
            for code in self.sent_by_code:
                self.sent_by_code[code] += int((codes == code).sum())
            begun = self._tiles_ms.searchsorted(placed["to_ms"].to_numpy())
            ended = self._tiles_ms.searchsorted(placed["from_ms"].to_numpy() - TILE_MS)
            self._kept.append(placed.select("receiver", "from_ms", "to_ms").filter(begun > ended))
            yield piece

    def kept(self) -> pl.DataFrame:
        return pl.concat(self._kept) if self._kept else pl.DataFrame()
