"""The table `passed_over`: the files under the inputs that were not taken for recordings."""

from collections.abc import Sequence

import polars as pl

from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.run_tables import Overlay, RunTables

PASSED_OVER = "passed_over"


class WithPassedOver(Overlay):
    def __init__(self, under: RunTables, paths_and_reasons: Sequence[tuple[str, str]]) -> None:
        super().__init__(under)
        self._rows = list(paths_and_reasons)

    def write_more(self, results: Results) -> None:
        schema = {"path": pl.String, "reason": pl.String}
        results.write(PASSED_OVER, [pl.DataFrame(self._rows, schema, orient="row")])
        super().write_more(results)


def count_passed_over(results: Results) -> int:
    if PASSED_OVER not in results.run["tables"]:
        return 0
    return int(results.scan(PASSED_OVER).select(pl.len()).collect().item())
