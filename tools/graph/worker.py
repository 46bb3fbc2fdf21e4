"""What every process of the graph runs: `python -m cabsig.tools.graph.worker ROLE`."""

import importlib
import os
import sys
import threading
import traceback

from cabsig.configs.errors import CabsigError, InputError, describe_os_error
from cabsig.tools.graph.messages import Compiling, Trouble
from cabsig.tools.graph.post import Post


def main(role: str) -> None:
    """Plays the role, then waits to be dismissed, so that any other exit is a death."""
    post = Post()
    try:
        module = importlib.import_module(f"cabsig.tools.graph.{role}_role")
        if "numba" in sys.modules:
            from cabsig.configs.compiled import call_when_compiling

            call_when_compiling(lambda: post.report(Compiling()))
        module.run(post)
    except Exception as error:
        if os.environ.get("CABSIG_DEBUG"):
            traceback.print_exc()
        post.report(_trouble(error))
    threading.Event().wait()


def _trouble(error: Exception) -> Trouble:
    if isinstance(error, OSError) and error.filename:
        return Trouble(f"{error.filename}: {describe_os_error(error)}", is_input_error=True)
    if isinstance(error, CabsigError):
        return Trouble(str(error), isinstance(error, InputError))
    return Trouble(f"{type(error).__name__}: {error}", is_input_error=False)


if __name__ == "__main__":
    main(sys.argv[1])
