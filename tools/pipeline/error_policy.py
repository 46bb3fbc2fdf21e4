"""Which exceptions cost only the recording in hand, and which end the run."""

import os
import traceback

from cabsig.configs.errors import CabsigError
from cabsig.sinks.folder.outcome import FAILED, Outcome
from cabsig.tools.pipeline.messages import End, Packet

_LONGEST_REASON = 300


def show_if_debugging(error: BaseException) -> None:
    if os.environ.get("CABSIG_DEBUG"):
        traceback.print_exception(error)


def is_mishap(error: BaseException) -> bool:
    """What is raised on purpose, as for a broken plug-in, would only come again."""
    return not isinstance(error, CabsigError | SystemExit | KeyboardInterrupt)


def failure(recording: str, error: BaseException) -> Packet:
    """The end of a recording that has tripped our code, or a library's."""
    show_if_debugging(error)
    reason = f"{type(error).__name__}: {error}".removesuffix(": ").splitlines()[0]
    reason = reason[:_LONGEST_REASON].encode(errors="backslashreplace").decode()
    return End(Outcome(recording, FAILED, f"met an unexpected error: {reason}")), []
