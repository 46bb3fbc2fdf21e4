"""How the analysis of one recording ended: its row of the `recordings` table."""

import msgspec

OK, FAILED = "ok", "failed"


class Outcome(msgspec.Struct, frozen=True):
    """Filled in along the pipeline. A failed recording has only a name and a message."""

    recording: str
    status: str = OK
    message: str = ""
    duration_s: float | None = None
    rate_hz: float | None = None
    judged_s: float | None = None
    # Counted from 1.
    channel: int | None = None
    # What the receivers were last tuned to.
    carrier_hz: float | None = None
    level: float | None = None
    start_time: str | None = None

    def noting(self, *notes: str) -> "Outcome":
        """With more in its message."""
        message = "; ".join(filter(None, (self.message, *notes)))
        return msgspec.structs.replace(self, message=message)
