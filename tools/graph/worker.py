"""What every process of the graph runs: `python -m cabsig.tools.graph.worker ROLE`."""

import importlib
import sys
import threading
from collections.abc import Callable

from cabsig.configs.errors import CabsigError, InputError, describe_os_error
from cabsig.tools.graph.messages import Compiling, Trouble
from cabsig.tools.graph.mishap import show_if_debugging
from cabsig.tools.graph.post import Post


def main(role: str) -> None:
    """Plays the role, then waits to be dismissed, so that any other exit is a death."""
    post = Post()
    try:
        module = importlib.import_module(f"cabsig.tools.graph.{role}_role")
        if "numba" in sys.modules:
            from cabsig.configs.compiled import call_when_compiling

            call_when_compiling(lambda: post.report(Compiling()))
        _play(module.run, post)
    except Exception as error:
        show_if_debugging(error)
        post.report(_trouble(error))
    threading.Event().wait()


def _play(run: Callable[[Post], None], post: Post) -> None:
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
