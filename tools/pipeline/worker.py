"""What every process of the graph runs: `python -m cabsig.tools.pipeline.worker ROLE`."""

import gc
import sys
import threading
from collections.abc import Callable

from cabsig.configs.errors import CabsigError, InputError, describe_os_error
from cabsig.tools.pipeline.error_policy import show_if_debugging
from cabsig.tools.pipeline.messages import Trouble
from cabsig.tools.pipeline.transport.connection import WorkerConnection

# At Python's own 700, importing and compiling spend much of their time collecting nothing.
_OBJECTS_PER_COLLECTION = 50_000


def main(role: str) -> None:
    """Plays the role, then waits to be dismissed, so that any other exit is a death."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    post = WorkerConnection()
    try:
        _play(
            post.import_stages(
                "cabsig.tools.pipeline."
                + {
                    "ingest": "batch.source",
                    "sink": "batch.sink",
                    "feed": "live.source",
                    "live_sink": "live.sink",
                    "live_receivers": "live.receivers_step",
                    "cluster": "cluster.source",
                }.get(role, f"{role}_step")
            ).run,
            post,
        )
    except Exception as error:
        show_if_debugging(error)
        post.report(_trouble(error))
    threading.Event().wait()


def _play(run: Callable[[WorkerConnection], None], post: WorkerConnection) -> None:
    """A role that trips over a recording starts again, on the same links, with the next one."""
    while True:
        try:
            return run(post)
        except BaseException as error:  # A panic in polars is no Exception.
            if not post.blame_recording(error):
                raise


def _trouble(error: Exception) -> Trouble:
    if isinstance(error, OSError) and error.filename:
        return Trouble(f"{error.filename}: {describe_os_error(error)}", is_input_error=True)
    if isinstance(error, CabsigError):
        return Trouble(str(error), isinstance(error, InputError))
    return Trouble(f"{type(error).__name__}: {error}", is_input_error=False)


if __name__ == "__main__":
    main(sys.argv[1])
