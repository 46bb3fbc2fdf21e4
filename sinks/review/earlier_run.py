"""Catches a recording that was replaced after a review was written, but before any run saw both.

There is no digest of it then, as a run with no reviews takes none. The earlier run's tables stand
in for one.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import REFERENCE
from cabsig.sinks.folder.run_file import read_run
from cabsig.sinks.review.made_for import Identity
from cabsig.sinks.review.uncorrected import by_recording
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.run_tables import RunTables

# Other settings, or another release, still find most of the same pulses in the same recording.
_SAME_START_S, _LEAST_SHARED = 0.03, 0.5
_NO_SUCH_DIGEST = "replaced"


def was_for_another(
    folder: Path, review: Path, recording: Path, row: dict[str, Any], tables: RunTables
) -> Identity | None:
    """The earlier recording, if the review is older than this one and the two differ."""
    name = row["recording"]
    with suppress(InputError, OSError, LookupError, pl.exceptions.PolarsError):
        status = recording.stat()
        if max(status.st_mtime_ns, status.st_ctime_ns) <= review.stat().st_mtime_ns:
            return None
        results = Results(folder, read_run(folder))
        for before in results.recordings.filter(recording=name).to_dicts():
            earlier = Identity(before["duration_s"], before["rate_hz"])
            if not earlier.may_be(Identity(row["duration_s"], row["rate_hz"])):
                return earlier
            was = results.scan("pulses").filter(recording=name, receiver=REFERENCE).collect()
            now = next(by_recording(tables.frames("pulses"), [name])).filter(receiver=REFERENCE)
            was_s, now_s = was["start_s"].to_numpy(), now["start_s"].to_numpy()
            first, end = (now_s.searchsorted(was_s + s) for s in (-_SAME_START_S, _SAME_START_S))
            if np.count_nonzero(end > first) < _LEAST_SHARED * min(len(was_s), len(now_s)):
                return Identity(earlier.duration_s, earlier.rate_hz, _NO_SUCH_DIGEST)
    return None
