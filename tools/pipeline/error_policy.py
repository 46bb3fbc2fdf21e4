"""Which exceptions cost only the recording in hand, and which end the run."""

import os
import traceback

from cabsig.configs.errors import (
    UNFIT_PROCESSOR,
    UNFIT_PROCESSOR_WARNING,
    CabsigError,
    InputError,
    describe_os_error,
)
from cabsig.sinks.folder.outcome import FAILED, Outcome
from cabsig.tools.pipeline.messages import End, Packet, WorkerError

_LONGEST_REASON = 300


def show_if_debugging(error: BaseException) -> None:
    if os.environ.get("CABSIG_DEBUG"):
        traceback.print_exception(error)


def is_recordings_fault(error: BaseException) -> bool:
    """What is raised on purpose, as for a broken plug-in, would only come again."""
    return not isinstance(error, CabsigError | SystemExit | KeyboardInterrupt | GeneratorExit)


def failure(recording: str, error: BaseException) -> Packet:
    """The end of a recording that has tripped our code, or a library's."""
    show_if_debugging(error)
    reason = f"{type(error).__name__}: {error}".removesuffix(": ").splitlines()[0]
    reason = encodable(reason[:_LONGEST_REASON])
    return Packet(End(Outcome(recording, FAILED, f"met an unexpected error: {reason}")), {})


def worker_error(error: Exception) -> WorkerError:
    """The report of an error that ends the run."""
    show_if_debugging(error)
    if UNFIT_PROCESSOR_WARNING in str(error):
        return WorkerError(UNFIT_PROCESSOR, is_input_error=True)
    if isinstance(error, OSError) and error.filename:
        return WorkerError(encodable(f"{error.filename}: {describe_os_error(error)}"), True)
    if isinstance(error, CabsigError):
        return WorkerError(encodable(str(error)), isinstance(error, InputError))
    return WorkerError(encodable(f"{type(error).__name__}: {error}"), is_input_error=False)


def encodable(text: str) -> str:
    """A path may be in no encoding."""
    return text.encode(errors="backslashreplace").decode()
